"""What became of one record. Outcomes are saved as they are, so a change here is a change of format."""

from enum import StrEnum
from typing import Any, ClassVar, Self

from msgspec import Struct

from importer.decision.merging import Merging, Validation
from importer.decision.request import REVIEWER, Operation
from importer.marc.wire import WireRecord
from importer.problem import Problem
from matchers.engine import PackageReport
from matchers.scoring import Score

OUTCOME_FORMAT = 1
_ACCEPTED_STATUSES = {Operation.CREATE: "CREATED", Operation.UPDATE: "UPDATED", Operation.FIX: "FIXED"}


class Reason(StrEnum):
    UNREADABLE = "unreadable"
    NO_ID = "no_id"
    INVALID = "invalid"
    BAD_REQUEST = "bad_request"
    NOT_FOUND = "not_found"
    FORBIDDEN = "forbidden"
    CONFLICT = "conflict"
    DUPLICATE = "duplicate"
    FAILED = "failed"
    UNAVAILABLE = "unavailable"
    HELD = "held"
    NEVER_ARRIVED = "never_arrived"


class Accepted(Struct, frozen=True, tag=True):
    pass


class Skipped(Struct, frozen=True, tag=True):
    message: str
    same_source_version: bool = False
    is_withdrawal: bool = False
    rule: str = ""  # The profile's rule that said so, if one did.


class Rejected(Struct, frozen=True, tag=True, omit_defaults=True):
    reason: Reason
    message: str  # As the REST API's clients know it.
    problems: tuple[Problem, ...] = ()
    ids: tuple[str, ...] = ()


Verdict = Accepted | Skipped | Rejected


class Description(Struct, frozen=True, gc=False):
    """The record as it came, in a few words."""

    title: str
    source_ids: list[str]
    standard_identifiers: list[str]


class SimilarRecord(Struct, omit_defaults=True):
    """A record that resembles the incoming one."""

    id: str
    record: WireRecord
    score: Score
    position: int = 0  # If it is an earlier record of the same job, or a record that `job` has reserved.
    validation: Validation | None = None
    shared_numbers: tuple[str, ...] = ()  # Of a near miss.
    job: str = ""

    @property
    def name(self) -> str:
        if self.job:
            return f"record {self.position} in job {self.job}"
        return f"record {self.position} in this job" if self.position else self.id


class RuleChange(Struct, frozen=True, omit_defaults=True, gc=False):
    """What one of the profile's rules did to one field. With neither text, it decided about the whole record."""

    rule: str
    before: str = ""
    after: str = ""


class Matching(Struct, omit_defaults=True):
    matches: list[SimilarRecord]
    near_misses: list[SimilarRecord]
    reports: list[PackageReport]


class Outcome(Struct, omit_defaults=True):
    """A kind of job whose entries are not records adds its own fields and wording in a subclass."""

    noun: ClassVar[str] = "record"
    is_skipped_as_usual: ClassVar[bool] = False  # If true, a terminal only counts the skipped entries.
    is_private: ClassVar[bool] = False  # If true, no value of the entry may reach a log, a report or a mail.

    position: int
    operation: Operation
    verdict: Verdict = Accepted()
    record_id: str = ""  # The catalogue record that it updates or fixes.
    description: Description | None = None
    incoming: WireRecord | None = None
    result: WireRecord | None = None  # What is to be loaded.
    raw: bytes = b""  # The input, if it could not be read.
    notes: list[str] = []
    repairs: list[Problem] = []
    warnings: list[Problem] = []
    remarks: list[Problem] = []  # What the checks graded as notes.
    note_codes: tuple[str, ...] = ()  # The repairs and warnings that the profile grades as notes.
    matching: Matching | None = None
    merging: Merging | None = None
    rule_changes: list[RuleChange] = []
    is_new_by_choice: bool = False  # A rule or a reviewer wants it created, whatever it matches.
    envelope: bytes = b""

    @property
    def is_accepted(self) -> bool:
        return isinstance(self.verdict, Accepted)

    @property
    def is_reviewed(self) -> bool:
        """Whether a reviewer's decision took the matcher's place."""
        return any(change.rule == REVIEWER for change in self.rule_changes)

    @property
    def problems(self) -> tuple[Problem, ...]:
        return self.verdict.problems if isinstance(self.verdict, Rejected) else ()

    @property
    def has_warnings(self) -> bool:
        found = (*self.repairs, *self.warnings)
        return bool(found) and any(problem.code not in self.note_codes for problem in found)

    @property
    def changes_catalogue(self) -> bool:
        """Whether the loader is to be sent a record, or a fix."""
        return self.is_accepted and (self.result is not None or self.operation is Operation.FIX)

    @property
    def accepted_status(self) -> str:
        return _ACCEPTED_STATUSES[self.operation]

    @property
    def refused_status(self) -> str:
        """A subclass's own word for its refusal, if it has one."""
        return ""

    def as_shown(self) -> Self:
        """What a report is made from."""
        return self

    def intention(self, fix_type: str) -> str:
        """What a dry run says would be done."""
        intentions = {
            Operation.CREATE: "Would create a new record.",
            Operation.UPDATE: f"Would update record {self.record_id}.",
            Operation.FIX: f"Would fix ({fix_type}) record {self.record_id}.",
        }
        return intentions[self.operation]

    def own_columns(self) -> dict[str, Any]:
        """What a subclass adds to its row in a report."""
        return {}


def rejection(
    reason: Reason, code: str, message: str, remedy: str, *, place: str = "", ids: tuple[str, ...] = ()
) -> Rejected:
    """For when the message itself is the cause."""
    return Rejected(reason, message, (Problem(code, place, message.rstrip("."), remedy),), ids)
