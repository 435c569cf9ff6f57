"""What a bulk item is told about its records, within a budget.

A MongoDB document holds 16 MB, and the loader has yet to add its own entries.
All that is left out here is in the saved outcomes.
"""

from collections.abc import Callable

import bson

from importer.decision.outcome import Outcome, Reason, Rejected
from importer.jobs import responses
from importer.problem import Problem, counted
from importer.store.database import Document

RECORDS_BUDGET = 6 << 20
READER_ERRORS_BUDGET = 1 << 19
READER_WARNINGS_BUDGET = 1 << 18
MOST_NOTES = 200
_LONGEST_NOTE = 1000
_ARRAY_OVERHEAD = 8  # Bytes for each entry's key.


def payload_notes(notes: list[Problem]) -> list[str]:
    """For the item's `payloadNotes`, which `show` and the reports read. The file's own faults come first."""
    ranked = sorted(dict.fromkeys(notes), key=lambda note: note.code == "passed_over")
    texts = [str(note)[:_LONGEST_NOTE] for note in ranked[:MOST_NOTES]]
    if left_out := len(ranked) - len(texts):
        texts.append(f"And {counted(left_out, 'more note')}. Try the file with `importer check` to see them all.")
    return texts


class _BudgetedList:
    def __init__(self, budget: int) -> None:
        self.entries: list[Document] = []
        self.count = 0
        self.room = budget

    @property
    def left_out(self) -> int:
        return self.count - len(self.entries)

    def add(self, make: Callable[[], Document]) -> None:
        self.count += 1
        if self.room > 0:
            entry = make()
            self.room -= len(bson.encode(entry)) + _ARRAY_OVERHEAD
            if self.room >= 0:
                self.entries.append(entry)


class ResponseList:
    """The entries for `records`. When they do not all fit, those of refused records go first."""

    def __init__(self, respond: Callable[[Outcome], Document], *, dry_run: bool, budget: int = RECORDS_BUDGET) -> None:
        self._respond = respond
        self._dry_run = dry_run
        self._refused = _BudgetedList(budget)
        self._others = _BudgetedList(budget)

    def add(self, outcome: Outcome) -> None:
        if isinstance(outcome.verdict, Rejected):
            self._refused.add(lambda: self._respond(outcome))
        elif self._dry_run or not outcome.is_accepted:
            self._others.add(lambda: self._respond(outcome))

    def entries(self, *, only_refused: bool = False) -> tuple[list[Document], int]:
        """In payload order, and how many were left out."""
        entries, count = list(self._refused.entries), self._refused.count
        if not only_refused:
            fitting = _BudgetedList(self._refused.room)
            for entry in self._others.entries:
                fitting.add(entry.copy)
            entries += fitting.entries
            count += self._others.count
        entries.sort(key=lambda entry: entry["recordMetadata"]["blobSequence"])
        return entries, count - len(entries)


class SplitterReport:
    """How the reading of a payload went."""

    def __init__(self) -> None:
        self.total = 0
        self.breakage = ""
        self._readable = 0
        self._errors = _BudgetedList(READER_ERRORS_BUDGET)
        self._warnings = _BudgetedList(READER_WARNINGS_BUDGET)
        self._first_error = ""

    @property
    def error_count(self) -> int:
        return self._errors.count

    def add(self, outcome: Outcome) -> None:
        self.total += 1
        verdict = outcome.verdict
        if not isinstance(verdict, Rejected) or verdict.reason is not Reason.UNREADABLE:
            self._readable += 1
        if isinstance(verdict, Rejected) and verdict.reason in (Reason.UNREADABLE, Reason.NO_ID):
            message = responses.refusal_message(verdict, from_payload=True)
            self._add_error(outcome.position, message, wrapped=verdict.reason is Reason.NO_ID)
        if outcome.repairs:
            self.warn(outcome.position, outcome.repairs)

    def warn(self, position: int | None, problems: list[Problem]) -> None:
        for problem in dict.fromkeys(problems):
            self._warnings.add({"sequenceNumber": position, "warning": str(problem)}.copy)

    def warn_of_payload(self, notes: list[Problem]) -> None:
        """A note that only repeats a record's warning, as a guessed encoding's does, is not listed again."""
        listed = {entry["warning"] for entry in self._warnings.entries}
        self.warn(None, [note for note in notes if str(note) not in listed])

    def broke_off(self, cause: str) -> None:
        self.breakage = cause
        self._add_error(self.total + 1, cause)

    def _add_error(self, position: int, message: str, *, wrapped: bool = False) -> None:
        self._first_error = self._first_error or f"Record {position}: {message}"
        self._errors.add({"sequenceNumber": position, "error": {"message": message} if wrapped else message}.copy)

    def failure(self, *, fail_on_error: bool) -> str:
        """Why the job fails, if it does."""
        if self.breakage or (self.error_count and fail_on_error):
            return f"Invalid payload! ({self.error_count}) {self.breakage or self._first_error}"
        if not self._readable:
            cause = self._first_error or "Check that the right file was sent, under the right content type."
            return f"Invalid payload! ({self.error_count}) It holds no records that can be read. {cause}"
        return ""

    def document(self) -> Document:
        optional = {
            "readerErrorsLeftOut": self._errors.left_out,
            "readerWarnings": self._warnings.entries,
            "readerWarningsLeftOut": self._warnings.left_out,
        }
        report = {"recordNumber": self._readable, "sequenceNumber": self.total, "readerErrors": self._errors.entries}
        return report | {key: value for key, value in optional.items() if value}
