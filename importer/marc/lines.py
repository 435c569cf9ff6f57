"""What the formats with one field to a line share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from importer.marc.entry import MAX_RECORD_BYTES, TOO_LARGE, BrokenPayloadError, Entry, attempt
from importer.marc.wire import WireRecord
from importer.problem import Problem

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


class LineParser(ABC):
    """Gathers lines, however they end, into records."""

    def __init__(self) -> None:
        self.notes: list[Problem] = []
        self._unfinished_line = b""
        self._lines: list[bytes] = []
        self._size = 0

    @abstractmethod
    def starts_record(self, line: bytes) -> bool:
        """Called once for each line that is not blank, in order."""

    @abstractmethod
    def parse(self, text: bytes, warnings: list[Problem]) -> WireRecord:
        """One record's lines, joined with line feeds."""

    def feed(self, data: bytes, *, last: bool) -> Iterator[Entry]:
        data = self._unfinished_line + data
        lines = data.splitlines()
        is_unfinished = lines and not last and not data.endswith((b"\n", b"\r"))
        self._unfinished_line = lines.pop() if is_unfinished else b""
        for line in lines:
            line = line.removeprefix(_BYTE_ORDER_MARK)  # Files that were joined keep theirs.
            if not line.strip(b" \t\x1a"):
                continue
            if self.starts_record(line) and self._size:
                yield self._finish()
            self._size += len(line)
            if self._size <= MAX_RECORD_BYTES:
                self._lines.append(line)
        if len(self._unfinished_line) > MAX_RECORD_BYTES:
            raise BrokenPayloadError(str(TOO_LARGE))
        if last and self._size:
            yield self._finish()

    def _finish(self) -> Entry:
        text, size = b"\n".join(self._lines), self._size
        self._lines, self._size = [], 0
        if size > MAX_RECORD_BYTES:
            return Entry(None, problem=TOO_LARGE)
        return attempt(lambda warnings: self.parse(text, warnings), lambda: text + b"\n")
