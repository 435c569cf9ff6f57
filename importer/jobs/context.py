"""All that a running worker has to hand."""

from dataclasses import dataclass

from importer.catalogue.sru_client import SruClient
from importer.pipeline import Pipeline
from importer.settings import Settings
from importer.store.database import Database
from importer.store.items import Items
from importer.store.log_items import LogItems
from importer.store.outcomes import SavedOutcomes
from importer.store.packages import Packages
from importer.store.payloads import Payloads
from importer.store.scratch import Scratch

# A job is given up after this many claims in a row that got it no further.
MAX_TRIES = 5


@dataclass
class Context:
    settings: Settings
    pipeline: Pipeline
    sru: SruClient
    database: Database

    def __post_init__(self) -> None:
        self.items = Items(self.database, "prio" if self.settings.poll_request else "bulk")
        self.logs = LogItems(self.database)
        self.outcomes = SavedOutcomes(self.database, self.settings.outcome_ttl_days)
        self.packages = Packages(self.database)
        self.payloads = Payloads(self.database)
        self.scratch = Scratch(self.database)
