"""For a kind whose entries are kept beside the records, in tables of its own in the embedded catalogue's file."""

import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

from msgspec import Struct
from msgspec.structs import replace

from importer.decision.outcome import Outcome, Reason, Rejected, Skipped
from importer.problem import Problem
from importer.profiles import Profile

CREATED, UPDATED, SKIPPED = "CREATED", "UPDATED", "SKIPPED"
INVALID = "INVALID"  # The entry has a fault.
REJECTED = "REJECTED"  # The entry is sound, but the load's settings do not let it in.
ERROR = "ERROR"  # The fault is ours.


class Applied(Struct, frozen=True, omit_defaults=True):
    """What a register made of one entry."""

    status: str
    problems: tuple[Problem, ...] = ()  # The causes of a refusal.
    warnings: tuple[Problem, ...] = ()
    columns: dict[str, Any] = {}  # For the entry's row in a report, such as the number of the order that it joined.

    @property
    def is_refusal(self) -> bool:
        return self.status not in (CREATED, UPDATED, SKIPPED)


class Register(ABC):
    """It holds no state. `register_store` calls it, alike for a command, the loader and a dry run."""

    name: str  # As in `importer list locations`.
    # The statements that make version 1 of its tables, then those that lead to version 2, and so on.
    versions: tuple[tuple[str, ...], ...]
    columns: tuple[str, ...]  # The keys of `rows` that a CSV listing has.
    reads: tuple["Register", ...] = ()  # Others whose tables it reads. They are there, though they may be empty.
    is_private: bool = False  # If true, its file is its owner's alone, and what is deleted is overwritten.

    @abstractmethod
    def apply(
        self, database: sqlite3.Connection, message: Mapping[str, Any], profile: Profile, record_id: str
    ) -> Applied:
        """Within the caller's transaction. What it wrote before a refusal is taken back.

        `message` is plain JSON, and holds the job's settings that matter. The same one again must be SKIPPED.
        `record_id` is of the record that the entry brought or matched. A dry run has none for a new record.
        """

    @abstractmethod
    def rows(self, database: sqlite3.Connection) -> Iterator[Mapping[str, Any]]:
        """All that is stored, as plain JSON."""

    def erase(self, database: sqlite3.Connection, key: str) -> bool:
        """Whether there was such an entry."""
        raise NotImplementedError

    @property
    def can_erase(self) -> bool:
        return type(self).erase is not Register.erase


class RegisterOutcome(Outcome):
    """Its `result`, if any, is a catalogue record, which is loaded before its message is applied."""

    noun: ClassVar[str] = "entry"
    is_skipped_as_usual: ClassVar[bool] = True

    message: dict[str, Any] = {}  # noqa: RUF012  For `Register.apply`. No report shows it.
    source: bytes = b""  # The entry as it came, for the file of refused entries. No report shows it.
    columns: dict[str, Any] = {}  # noqa: RUF012  The kind's own keys in --json and in reports.
    file_position: int = 0  # What reports show, if `Steps.arrange` has moved the entry.
    applied: str = ""  # The register's status, once it has had the entry.

    def take(self, applied: Applied) -> None:
        self.applied = applied.status
        self.warnings = [*self.warnings, *applied.warnings]
        self.columns = self.columns | applied.columns
        if applied.is_refusal:
            reason = {REJECTED: Reason.NOT_FOUND, ERROR: Reason.FAILED}.get(applied.status, Reason.INVALID)
            causes = " ".join(f"{problem.cause}." for problem in applied.problems)
            self.verdict = Rejected(reason, causes, applied.problems)
        elif applied.status == SKIPPED:
            self.verdict = Skipped("It is there already, and nothing in it has changed.")

    @property
    def accepted_status(self) -> str:
        return self.applied or "ACCEPTED"

    @property
    def refused_status(self) -> str:
        return self.applied if self.applied not in (CREATED, UPDATED, SKIPPED) else ""

    def intention(self, fix_type: str) -> str:
        verb = {CREATED: "create", UPDATED: "update"}.get(self.applied, "load")
        return f"Would {verb} the {self.noun}."

    def own_columns(self) -> dict[str, Any]:
        return self.columns

    def as_shown(self) -> Self:
        return replace(self, position=self.file_position or self.position, raw=b"" if self.is_private else self.raw)

    def without_values(self) -> Self:
        """What may be kept of a private entry once it has been loaded, or has failed for good."""
        return replace(self, message={}, source=b"", raw=b"")
