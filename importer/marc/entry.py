"""What every format's parser gives, and the limits that all of them keep."""

from collections.abc import Callable, Iterator
from typing import Protocol

from msgspec import Struct

from importer.marc.wire import WireRecord
from importer.problem import Problem

MAX_RECORD_BYTES = 8 << 20
MAX_NESTING = 32
MEND_AT_SOURCE = "Correct the record in the system that made the file, and export it again"
CHECK_THE_RESULT = "Check that the record reads rightly"


class Entry(Struct):
    """One place in a payload: a record, or the reason why none could be read there.

    A kind of job whose entries are not records adds its own fields in a subclass.
    """

    record: WireRecord | None
    warnings: list[Problem] = []
    problem: Problem | None = None
    raw: bytes = b""  # Of an unreadable record, so that it can be handed back.
    position: int = 0
    id_is_line_number: bool = False  # The record had no 001, and got the number of its Aleph sequential lines.


class Parser(Protocol):
    @property
    def notes(self) -> list[Problem]:
        """Warnings about the payload as a whole."""

    def feed(self, data: bytes, *, last: bool) -> Iterator[Entry]:
        """The entries that these bytes complete. Raises BrokenPayloadError."""


class BrokenPayloadError(Exception):
    """Nothing can be read past this point."""


class UnreadableError(Exception):
    """One record cannot be read. The next one may be."""

    def __init__(self, place: str, cause: str, remedy: str = MEND_AT_SOURCE) -> None:
        self.problem = Problem("unreadable", place, cause, remedy)
        super().__init__(str(self.problem))


class UnwritableError(Exception):
    """The format cannot hold this record without changing it."""


def attempt(parse: Callable[[list[Problem]], WireRecord], raw: Callable[[], bytes]) -> Entry:
    """Run a parse that adds to a list of warnings."""
    warnings: list[Problem] = []
    try:
        return Entry(parse(warnings), warnings)
    except UnreadableError as error:
        return Entry(None, problem=error.problem, raw=raw())


def repair(code: str, place: str, cause: str) -> Problem:
    return Problem(code, place, cause, CHECK_THE_RESULT)


TOO_LARGE = Problem(
    "too_large",
    "",
    f"The record is larger than the limit of {MAX_RECORD_BYTES >> 20} MiB",
    "Check that the file is in the right format and that its records are separated",
)
