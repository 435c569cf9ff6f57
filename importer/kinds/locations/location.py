"""A location, as XML and tables give it."""

import unicodedata

from msgspec import Struct

from importer.kinds.reading.columns import Columns
from importer.kinds.reading.csv_rows import RowEntry
from importer.kinds.reading.entries import ValuesEntry
from importer.kinds.reading.schema import Element, Schema

SCHEMA = Schema(
    "http://ole.kuali.org/standards/ole-location",
    "locationGroup",
    Element(
        "location",
        Element("locationCode"),
        Element("locationName"),
        Element("locationLevelCode"),
        Element("parentLocationCode", optional=True),
    ),
)
COLUMNS = Columns(
    {
        "code": ("location code",),
        "name": ("location name", "description"),
        "level": ("location level code", "location level", "level code"),
        "parent": ("parent location code", "parent code", "parent location"),
    },
    required=("level", "code", "name"),
    table="locations.columns",
    identifiers=("code", "parent"),
)


class Location(Struct, frozen=True):
    code: str
    name: str
    level: str
    parent: str | None  # Empty for a root. None if the table has no such column, and the stored parent stays.


def tidy(text: str) -> str:
    """Codes that look alike are alike."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def location_in(entry: ValuesEntry) -> Location:
    is_row = isinstance(entry, RowEntry)
    code, name, level, parent = (
        tidy(entry.values.get(key, "")) for key in (COLUMNS.usual if is_row else SCHEMA.entry.places)
    )
    says_parent = not isinstance(entry, RowEntry) or "parent" in entry.columns
    return Location(code, name, level.upper(), parent if says_parent else None)
