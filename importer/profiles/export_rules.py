"""What a profile may say about records that go out. docs/selecting.md explains it."""

import difflib
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_serializer, field_validator

from importer.profiles.language.place import Place
from importer.profiles.load_rules import Edit, Selectors
from importer.profiles.section import Section

Level = Literal["bibliographic", "holdings", "electronic"]
LOCATION_LEVELS = ("institution", "campus", "library", "collection", "shelving")
# An item that lacks one of these has its holding's.
INHERITED = ("call_number", "call_number_prefix", "call_number_type", *LOCATION_LEVELS, "copy_number")


def _listed(given: Any) -> Any:
    return list(filter(None, [given])) if isinstance(given, str) else given


def _one_subfield(place: Place) -> Place:
    if len(place.codes) != 1 or "*" in place.indicators or ("X" in place.tag and not place.tag.strip("X0123456789")):
        raise ValueError("It should name one tag and one subfield, such as '949 $i' or '949 #1 $i'")
    return place


Places = Annotated[tuple[Place, ...], BeforeValidator(_listed)]


class Holdings(Section):
    NAMES: ClassVar[tuple[str, ...]] = ("id", *INHERITED)

    fields: Selectors
    values: dict[str, Places]
    map: dict[str, Annotated[Place, AfterValidator(_one_subfield)]]

    @field_validator("values", "map")
    @classmethod
    def _has_known_names(cls, given: dict[str, Any]) -> dict[str, Any]:
        for name in given:
            if name not in cls.NAMES:
                close = difflib.get_close_matches(name, cls.NAMES, n=1)
                remedy = f"Did you mean {close[0]}?" if close else f"Use {', '.join(cls.NAMES)}"
                raise ValueError(f"{name} is not a known value. {remedy}")
        return given

    @field_validator("map")
    @classmethod
    def _agrees_on_indicators(cls, given: dict[str, Place]) -> dict[str, Place]:
        stated: dict[str, str] = {}
        for place in given.values():
            if place.indicators and stated.setdefault(place.tag, place.indicators) != place.indicators:
                raise ValueError(f"The values of {place.tag} share one field, so give them the same indicators")
        return given


class Items(Holdings):
    NAMES = (*Holdings.NAMES, "holding_id", "barcode", "type", "status", "enumeration", "chronology", "donor")


class ElectronicHoldings(Holdings):
    NAMES = (*Holdings.NAMES, "url", "link_text", "note")


class ExportRules(Section):
    staff_only: Literal["omit", "include"]
    staff_only_records: Selectors
    staff_only_holdings: Selectors
    staff_only_items: Selectors
    hidden_locations: tuple[str, ...]
    omit_if_all_copies_are_hidden: bool
    marked_deleted: Literal["", "omit", "include"]
    status: Places
    status_date: Places
    entered: Places
    updated: Places
    creator: Places
    updater: Places
    level: Level
    holding_details: Selectors
    keep_mapped_fields: bool
    holdings: Holdings
    items: Items
    electronic: ElectronicHoldings
    edits: Annotated[tuple[Edit, ...], Field(max_length=1000)]

    @field_validator("edits")
    @classmethod
    def _have_no_stage(cls, edits: tuple[Edit, ...]) -> tuple[Edit, ...]:
        for edit in edits:
            if edit.on != "incoming":
                raise ValueError(f"“{edit.name}” has `on`, which is for loads. Leave it out")
        return edits

    @field_serializer("edits")
    def _as_written(self, edits: tuple[Edit, ...]) -> list[dict[str, Any]]:
        return [edit.model_dump(mode="json", by_alias=True, exclude_defaults=True) for edit in edits]
