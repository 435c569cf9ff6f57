"""What the formats with one field to a line share."""

import re
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

from importer.marc.decoding import Decoder
from importer.marc.entry import MAX_RECORD_BYTES, TOO_LARGE, Entry, attempt
from importer.marc.wire import WireRecord
from importer.problem import Problem

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_UNENDED = Problem(
    "unended_line", "", "The file's last line has no line end, so the record may be cut short", "Check its last fields"
)
_LINE_HEAD_BYTES = 64


class LineParser(ABC):
    """Gathers lines, however they end, into records."""

    # Matches a run of whole lines of which none is blank or can start a record. They are then taken all at once.
    inner_lines: re.Pattern[bytes] | None = None

    def __init__(self) -> None:
        self.notes: list[Problem] = []
        self.decoder = Decoder()
        self.blank_lines = 0  # Just before the line that is being looked at.
        self._unfinished_line = b""
        self._dropped_bytes = 0  # Of the unfinished line, if that is too long to keep.
        self._lines: list[bytes] = []
        self._size = 0
        self._has_several = False
        self._is_unended = False

    @abstractmethod
    def starts_record(self, line: bytes) -> bool:
        """Called once for each line that is not blank, in order, but perhaps not for `inner_lines`."""

    @abstractmethod
    def parse(self, text: bytes, warnings: list[Problem]) -> WireRecord:
        """One record's lines, joined with line feeds."""

    def records_in(self, lines: list[bytes]) -> list[list[bytes]]:
        """Cuts the lines apart where a record starts that its first line alone did not give away."""
        return [lines]

    def lines_of_next(self, lines: list[bytes], start: bytes) -> int:
        """How many of the last lines belong to the record that was only seen to start with the line after them."""
        return 0

    def entry(self, text: bytes) -> Entry:
        return attempt(lambda warnings: self.parse(text, warnings), lambda: text + b"\n")

    def feed(self, data: bytes, *, last: bool) -> Iterator[Entry]:
        data = self._unfinished_line + data
        lines = data.splitlines()
        self._unfinished_line = b""
        if lines and not last and not data.endswith(b"\n"):  # A carriage return may yet get its line feed.
            self._unfinished_line = lines.pop() + (b"\r" if data.endswith(b"\r") else b"")
        for piece in self._in_runs(lines):
            if isinstance(piece, list):
                self._add_run(piece)
                continue
            line = piece.removeprefix(_BYTE_ORDER_MARK)  # Files that were joined keep theirs.
            if not line.strip(b" \t\x1a") and not self._dropped_bytes:
                self.blank_lines += 1
                continue
            if self.starts_record(line) and self._size:
                kept = len(self._lines) - self.lines_of_next(self._lines, line)
                self._lines, carried = self._lines[:kept], self._lines[kept:]
                yield from self._finish()
                self._lines, self._size, self._has_several = carried, sum(map(len, carried)), True
            self._size += len(line) + self._dropped_bytes
            self.blank_lines = self._dropped_bytes = 0
            if self._size <= MAX_RECORD_BYTES:
                self._lines.append(line)
        if len(self._unfinished_line) > MAX_RECORD_BYTES:
            # Its head tells which record it belongs to, and its last byte whether it has ended.
            self._dropped_bytes += len(self._unfinished_line) - _LINE_HEAD_BYTES - 1
            self._unfinished_line = self._unfinished_line[:_LINE_HEAD_BYTES] + self._unfinished_line[-1:]
        if data:
            self._is_unended = not data.rstrip(b" \t\x1a").endswith((b"\n", b"\r"))
        if last and self._size:
            entries = self._finish()
            # A single record is often pasted or sent without its line end. An export always has one.
            if self._is_unended and self._has_several:
                entries[-1].warnings.append(_UNENDED)
            yield from entries

    def _in_runs(self, lines: list[bytes]) -> Iterator[bytes | list[bytes]]:
        """Each line by itself, but each run of inner lines as a list."""
        if self.inner_lines is None:
            yield from lines
            return
        text, at, number = b"\n".join([*lines, b""]), 0, 0
        while number < len(lines):
            if run := self.inner_lines.match(text, at):
                count = text.count(b"\n", at, run.end())
                yield lines[number : number + count]
                at, number = run.end(), number + count
            else:
                yield lines[number]
                at, number = at + len(lines[number]) + 1, number + 1

    def _add_run(self, lines: list[bytes]) -> None:
        room = MAX_RECORD_BYTES - self._size - self._dropped_bytes
        self._size += sum(map(len, lines)) + self._dropped_bytes
        self.blank_lines = self._dropped_bytes = 0
        if self._size > MAX_RECORD_BYTES:
            lines = lines[: bisect_right(list(accumulate(map(len, lines))), room)]
        self._lines += lines

    def _finish(self) -> list[Entry]:
        lines, size = self._lines, self._size
        self._lines, self._size = [], 0
        if size > MAX_RECORD_BYTES:
            return [Entry(None, problem=TOO_LARGE)]
        return [self.entry(b"\n".join(record)) for record in self.records_in(lines)]
