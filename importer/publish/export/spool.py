"""Finished records wait here until the reading ends, so that they can be counted and put in order of id."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path

from importer.marc.entry import UnwritableError
from importer.marc.formats import ISO2709, Format
from importer.marc.iso2709 import has_false_lengths
from importer.marc.wire import WireRecord


class Spool:
    """Its files have no names, so a kill leaves nothing behind."""

    def __init__(self, folder: Path, file_format: Format) -> None:
        self.count = 0
        self._format = file_format
        self._size = 0
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._places = sqlite3.connect("")
        self._places.execute("CREATE TABLE places (id TEXT PRIMARY KEY, start INTEGER, size INTEGER) WITHOUT ROWID")

    def close(self) -> None:
        self._places.close()
        self._file.close()

    def add(self, record_id: str, record: WireRecord, written: bytes = b"") -> None:
        """Raises UnwritableError, and then adds nothing."""
        data = written or self._format.write(record, self.count + 1)
        if self._format is ISO2709 and has_false_lengths(data):
            raise UnwritableError("it is too long: the limits are 99,999 bytes a record and 9,999 a field")
        self._file.write(data)
        self._places.execute("INSERT INTO places VALUES (?, ?, ?)", (record_id, self._size, len(data)))
        self._size += len(data)
        self.count += 1

    def ids(self) -> Iterator[str]:
        return (row[0] for row in self._places.execute("SELECT id FROM places"))

    def in_order(self) -> Iterator[bytes]:
        self._file.flush()
        for start, size in self._places.execute("SELECT start, size FROM places ORDER BY id"):
            yield os.pread(self._file.fileno(), size, start)
