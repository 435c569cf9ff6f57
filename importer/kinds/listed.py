"""The list of kinds. A new kind is added here."""

from importer.kinds.api import Kinds
from importer.kinds.kbart.steps import KBART
from importer.kinds.locations.steps import LOCATIONS
from importer.kinds.marc.steps import MARC
from importer.kinds.orders.steps import ORDERS
from importer.kinds.patrons.steps import PATRONS

KINDS = Kinds(MARC, KBART, ORDERS, LOCATIONS, PATRONS)
