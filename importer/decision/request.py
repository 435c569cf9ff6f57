"""What the pipeline is asked to do with one record."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import Literal

from msgspec import Struct

from importer.marc.entry import Entry

REVIEWER = "the reviewer's decision"  # What reports name in place of a rule.


class Operation(StrEnum):
    CREATE = "CREATE"
    UPDATE = "UPDATE"
    FIX = "FIX"


@dataclass(frozen=True)
class Cataloger:
    id: str = ""
    libraries: frozenset[str] | None = None  # None: trusted with every library's holdings.


class Decision(Struct, frozen=True):
    """A reviewer's word on one record. It outweighs the matcher and the profile's actions."""

    action: Literal["create", "skip", "merge"]
    record_id: str = ""  # To merge into.


@dataclass(frozen=True)
class Instructions:
    """The same for all the records of a file."""

    operation: Operation = Operation.CREATE
    cataloger: Cataloger = field(default_factory=Cataloger)
    dry_run: bool = False
    validate: bool = True
    unique: bool = False
    merge: bool = False
    skip_owner_check: bool = False
    skip_unchanged: bool = False
    match_failures_as_new: bool | None = None
    fix_type: str = ""
    load_date: date = field(default_factory=date.today)  # These two are for the profile's edits.
    file_name: str = ""
    decisions: Mapping[int, Decision] = field(default_factory=dict)  # By position.
    placeholder_id: str = ""  # A catalogue record that this one replaces, unless it matches another.

    @property
    def wants_matching(self) -> bool:
        return self.operation is Operation.CREATE and (self.unique or self.merge)

    @property
    def wants_merging(self) -> bool:
        return self.operation is not Operation.FIX and self.merge

    @property
    def needs_validation(self) -> bool:
        return self.validate or self.unique or self.merge or bool(self.decisions)


class Request(Struct):
    instructions: Instructions
    entry: Entry  # A FIX needs no record, so its entry may hold neither a record nor a problem.
    record_id: str | None = None  # The catalogue id, if it was given apart from the record.
    stand_in_id: str = ""  # Described as the record's 001, if it has none.
    is_decided: bool = False  # Another validator has already passed it.
    is_missing: bool = False  # A batch counts it, but it never came.
    envelope: bytes = b""  # The caller's own; it comes back on the outcome.
