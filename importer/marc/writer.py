"""Records to a file."""

from typing import BinaryIO

from importer.marc.formats import ISO2709, Format
from importer.marc.iso2709 import has_false_lengths
from importer.marc.wire import WireRecord
from importer.problem import Problem

_FALSE_LENGTHS = Problem(
    "too_long_for_iso2709",
    "",
    "ISO 2709 holds 99,999 bytes a record and 9,999 a field, so this record was written with false lengths",
    "Other programs may refuse it: write to .xml instead",
)


class RecordWriter:
    def __init__(self, file: BinaryIO, file_format: Format) -> None:
        self.count = 0
        self._file = file
        self._format = file_format
        file.write(file_format.opening)

    def write(self, record: WireRecord) -> Problem | None:
        """A warning, if there is one to give. Raises UnwritableError, and then writes nothing."""
        data = self._format.write(record, self.count + 1)
        self._file.write(self._format.separator + data if self.count else data)
        self.count += 1
        return _FALSE_LENGTHS if self._format is ISO2709 and has_false_lengths(data) else None

    def finish(self) -> None:
        self._file.write(self._format.closing)
