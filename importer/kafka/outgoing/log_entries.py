"""What the log topic says of a file and its lines."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import msgspec

from importer.decision.outcome import Rejected
from importer.kafka.outgoing.records import DATES, DecidedLine, exact_date, sent_date
from importer.kinds.kbart.cells import FAILED_CELL
from importer.problem import excerpt

# ABES's log service closes a file at the first message that has one of these.
_FINISHED, _REFUSED = "Traitement terminé pour fichier", "Traitement refusé du fichier"
_LONGEST_MESSAGE = 2000
_CHANGES_TO_CELLS = (FAILED_CELL, "kbart_entities", "kbart_type")


class LogEntry(NamedTuple):
    level: Literal["INFO", "WARN", "ERROR"]
    message: str
    line: int | None = None
    is_closing: bool = False

    def key(self, file: str) -> bytes:
        return (file if self.line is None else f"{file};{self.line}").encode()

    def value(self) -> bytes:
        message = self.message
        if not self.is_closing:
            for phrase in (_FINISHED, _REFUSED):  # A quoted cell must not close the file early.
                message = message.replace(phrase, phrase.replace(" ", "\N{NO-BREAK SPACE}"))
            if len(message) > _LONGEST_MESSAGE:
                message = f"{message[:_LONGEST_MESSAGE]}… `importer report` has the rest."
        return msgspec.json.encode({"level": self.level, "message": message})


def closing(file: str, *, is_refused: bool = False) -> LogEntry:
    return LogEntry("INFO", f"{_REFUSED if is_refused else _FINISHED} {file}", is_closing=True)


def errors_of(line: DecidedLine) -> Iterator[LogEntry]:
    if isinstance(line.verdict, Rejected):
        yield LogEntry("ERROR", " ".join(map(str, line.verdict.problems)) or line.verdict.message, line.number)
    elif problem := line.forced_past:
        yield LogEntry("ERROR", str(problem), line.number)


def changes_to(line: DecidedLine) -> Iterator[LogEntry]:
    """Where a cell goes out with another meaning than it came with. Mere advice is left to the job's report."""
    for repair in line.repairs:
        if repair.code in _CHANGES_TO_CELLS:
            yield LogEntry("WARN", str(repair), line.number)
    for column in DATES:
        if (cell := line.link.cells.get(column)) and not exact_date(cell):
            cause = f"{excerpt(cell)} is not a date, and was sent as {sent_date(cell) or 'null'}"
            yield LogEntry("WARN", f"{column}: {cause}. Write YYYY-MM-DD.", line.number)
