"""What was decided about a merge, and what it did. These are saved with the outcome."""

from typing import Literal

from msgspec import Struct

from importer.marc.wire import WireRecord

Choice = Literal["A", "B"] | None  # A is the incoming record, B the catalogue's.
Side = Literal["base", "source"]
Fate = Literal["added", "combined", "present", "dropped", "changed", "removed"]


class Validation(Struct, frozen=True):
    is_allowed: bool
    preference: Choice  # With none, the database record leads.
    reason: str  # The check that decided.
    message: str


class Change(Struct, frozen=True, omit_defaults=True):
    """A source field is added, combined, present or dropped. A base field is changed, removed or added."""

    side: Side
    fate: Fate
    before: str = ""
    after: str = ""
    rules: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()  # Subfields of a combined field that did not get into it.


class Merging(Struct):
    stored: WireRecord  # The catalogue's record, as it was.
    merged: WireRecord
    validation: Validation
    account: list[Change]
