"""The file of refused entries, in the format that they came in."""

from typing import Any, BinaryIO

import msgspec

from importer.decision.outcome import Outcome
from importer.kinds.reading.csv_rows import RowEntry
from importer.kinds.reading.entries import ValuesEntry
from importer.kinds.reading.schema import Schema
from importer.kinds.register import RegisterOutcome

_DECODER = msgspec.msgpack.Decoder(tuple[list[str], list[str]] | dict[str, Any])


def source_of(entry: ValuesEntry) -> bytes:
    """Few entries are refused, so only those are put into XML or CSV again."""
    return msgspec.msgpack.encode((entry.header, entry.cells) if isinstance(entry, RowEntry) else entry.values)


class RefusedEntries:
    def __init__(self, file: BinaryIO, schema: Schema) -> None:
        self._file, self._schema = file, schema
        self._opening = b""

    def add(self, outcome: Outcome) -> None:
        if not isinstance(outcome, RegisterOutcome) or not outcome.source:
            return
        source = _DECODER.decode(outcome.source)
        if isinstance(source, dict):
            opening, written = self._schema.opening, self._schema.written(source)
        else:
            row = RowEntry(None, header=source[0], cells=source[1])
            opening, written = row.opening, row.written
        if opening != self._opening:
            self._opening = opening
            self._file.write(opening)
        self._file.write(written)

    def finish(self) -> None:
        if self._opening == self._schema.opening:
            self._file.write(self._schema.closing)
