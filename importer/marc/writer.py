"""Records to a file."""

from typing import BinaryIO

from importer.marc.formats import Format
from importer.marc.wire import WireRecord


class RecordWriter:
    def __init__(self, file: BinaryIO, file_format: Format) -> None:
        self.count = 0
        self._file = file
        self._format = file_format
        file.write(file_format.opening)

    def write(self, record: WireRecord) -> None:
        """Raises UnwritableError, and then writes nothing."""
        data = self._format.write(record, self.count + 1)
        self._file.write(self._format.separator + data if self.count else data)
        self.count += 1

    def finish(self) -> None:
        self._file.write(self._format.closing)
