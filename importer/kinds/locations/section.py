"""The profile's [locations]."""

from typing import ClassVar

from pydantic import field_validator

from importer.kinds.locations.location import tidy
from importer.profiles.section import KindSection, Section


class LocationColumns(Section):
    code: str = ""
    name: str = ""
    level: str = ""
    parent: str = ""


class LocationRules(KindSection):
    section_name: ClassVar[str] = "locations"

    levels: tuple[str, ...] = ("INSTITUTION", "CAMPUS", "LIBRARY", "COLLECTION", "SHELVING")  # The highest first.
    columns: LocationColumns = LocationColumns()

    @field_validator("levels")
    @classmethod
    def _distinct(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        levels = tuple(tidy(level).upper() for level in given)
        if not levels or not all(levels) or len(set(levels)) < len(levels):
            raise ValueError("should name one level or more, each once, from the highest to the lowest")
        return levels
