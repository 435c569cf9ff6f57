"""Rows of a table, as registrars and spreadsheets save them. Messages name lines and columns, never values."""

import codecs
import re
from collections.abc import Iterator, Sequence

from importer.containers.member import UNSAVED_RESULT, Member
from importer.kinds.reading.cells import csv_line, leaves_quote_open, split_cells, unguarded
from importer.kinds.reading.columns import LINES_BEFORE_HEADER, SEPARATORS, Columns
from importer.kinds.reading.entries import ValuesEntry, ValuesReader
from importer.marc.encodings import UTF8, decode_text
from importer.marc.entry import BrokenPayloadError, Entry
from importer.problem import Problem

MAX_LINE_BYTES = 1 << 16
_LINES_IN_A_CELL = 50
_MOST_NOTES = 50
_BLANK = f'{SEPARATORS} "\x1a'.encode()
_FAILED_CELLS = {UNSAVED_RESULT, "#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!"}
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?[Ee]\+\d\d")


class RowEntry(ValuesEntry):
    header: Sequence[str] = ()
    cells: Sequence[str] = ()  # All of them, also those of columns that are not read.
    columns: frozenset[str] = frozenset()  # The values that the file has a column for.

    @property
    def opening(self) -> bytes:
        """What `written` must stand under to load again. A file may hold several such headers, each with its rows."""
        return codecs.BOM_UTF8 + csv_line(self.header)

    @property
    def written(self) -> bytes:
        return csv_line(self.cells)


def csv_reader(columns: Columns, member: Member | None = None, encoding: str = "") -> ValuesReader:
    """Gives RowEntry, whose values are text. Raises BrokenPayloadError if there is no header."""
    sheet = member if member and member.sheet else None
    return ValuesReader(RowParser(columns, sheet), UTF8 if sheet else encoding)


class RowParser:
    def __init__(self, columns: Columns, sheet: Member | None = None) -> None:
        self.notes: list[Problem] = []
        self._columns, self._sheet = columns, sheet
        self._header: list[str] = []
        self._places: dict[str, int] = {}
        self._values: frozenset[str] = frozenset()
        self._missing = list(columns.required)  # From the row that was most like a header.
        self._separator = ","
        self._unfinished = b""
        self._lines: list[bytes] = []
        self._lines_done = self._passed_over = self._full_rows = 0
        self._has_short_rows = sheet is not None  # A workbook leaves out the empty cells at the end of a row.

    def feed(self, data: bytes, *, last: bool) -> Iterator[Entry]:
        lines = (self._unfinished + data).splitlines(keepends=True)
        self._unfinished = lines.pop() if lines and not last else b""
        if any(len(line) > MAX_LINE_BYTES for line in (*lines, self._unfinished)):
            raise BrokenPayloadError(
                f"A line is longer than the limit of {MAX_LINE_BYTES >> 10} KiB. Check that it is the right file."
            )
        self._lines += (line.rstrip(b"\r\n\x1a").removeprefix(codecs.BOM_UTF8) for line in lines)
        is_unended = last and bool(lines) and not lines[-1].endswith((b"\n", b"\r", b"\x1a"))
        at = 0
        while at < len(self._lines) - (0 if last else _LINES_IN_A_CELL):
            count = 1
            if self._lines[at].strip(_BLANK) and not self._take_header(at):
                entry, count = self._row(at, is_unended=is_unended)
                if any(entry.cells):
                    yield entry
            at += count
        self._lines_done += at
        del self._lines[:at]
        if last and not self._header:
            raise BrokenPayloadError(self._columns.lack(self._missing))

    def _place(self, at: int) -> str:
        line = self._lines_done + at
        if self._sheet and line < len(self._sheet.rows):
            return f"{self._sheet.place}, row {self._sheet.rows[line]}"
        return f"line {line + 1}"

    def _take_header(self, at: int) -> bool:
        """Whether the line is a header, or stands before the first. Files that were joined have several."""
        line = self._lines[at]
        if self._header and not self._columns.may_be_header(line):
            return False
        separator, cells, missing = self._columns.best_reading(decode_text(line, []))
        if not missing:
            self._separator, self._header = separator, [unguarded(cell) for cell in cells]
            self._places = self._columns.places_in(cells)
            self._values, self._full_rows = frozenset(self._places), 0
            if len(self.notes) < _MOST_NOTES:
                self.notes += [note for note in self._columns.notes_on(cells) if note not in self.notes]
            return True
        if self._header:
            return False
        self._missing = min(self._missing, missing, key=len)
        self._passed_over += 1
        if self._passed_over > LINES_BEFORE_HEADER:
            raise BrokenPayloadError(self._columns.lack(self._missing))
        if not line.lower().startswith(b"sep="):
            cause = "It stands before the header, and was not read"
            self.notes.append(Problem("passed_over", self._place(at), cause, "Remove it"))
        return True

    def _cells(self, at: int, warnings: list[Problem]) -> tuple[list[str], int, bool]:
        """A row's cells, how many lines it takes, and whether a quote is left open."""
        text = decode_text(self._lines[at], warnings)
        cells, is_open = split_cells(text, self._separator, quoted_tabs=True)
        if not is_open:
            return cells, 1, False
        opened = next((place for place, cell in enumerate(cells) if leaves_quote_open(cell)), 0)
        for count, more in enumerate(self._lines[at + 1 : at + _LINES_IN_A_CELL], 2):
            text += "\n" + decode_text(more, warnings)
            if len(text) > MAX_LINE_BYTES:
                break
            if b'"' not in more:
                continue
            joined, is_open = split_cells(text, self._separator, quoted_tabs=True)
            if is_open or len(joined) > len(self._header):
                continue
            # If the cell still has its quote, that was only balanced by another row's.
            return (cells, 1, True) if "".join(joined[opened:]).startswith(cells[opened]) else (joined, count, False)
        return cells, 1, True

    def _row(self, at: int, *, is_unended: bool) -> tuple[RowEntry, int]:
        warnings: list[Problem] = []
        cells, count, is_open = self._cells(at, warnings)
        cells = [unguarded(cell) if cell[:1] in "'=" else cell for cell in cells]
        values = {name: cells[place] for name, place in self._places.items() if place < len(cells) and cells[place]}
        place = self._place(at)
        is_short = len(cells) < len(self._header)
        is_oddly_short = is_short and self._full_rows > 0 and not self._has_short_rows
        size = f"The row has {len(cells)} cells under {len(self._header)} headings"
        if is_open:
            fault = "A cell opens a quotation mark that is never closed", "Close it, or remove it"
        elif any(cells[len(self._header) :]):
            fault = size, "Put quotation marks around a cell that holds the separator"
        elif is_oddly_short and is_unended and at + count == len(self._lines):
            fault = f"{size}, and the file breaks off in it", "Send the whole file again"
        else:
            fault = self._spoiled_cell(values)
            if is_oddly_short:
                warnings.append(Problem("short_row", place, size, "Check that no cell has slipped into another column"))
        self._has_short_rows |= is_short and not is_open
        self._full_rows += not is_short
        problem = Problem("unreadable", place, *fault) if fault[0] else None
        entry = RowEntry(
            None, warnings, problem, values=values, place=place, header=self._header, cells=cells, columns=self._values
        )
        return entry, count

    def _spoiled_cell(self, values: dict[str, str]) -> tuple[str, str]:
        """The cause and the remedy, or two empty texts."""
        for name, value in values.items():
            if value in _FAILED_CELLS:
                return f"The cell for {name} holds a spreadsheet's error, and no value", "Type the value in"
            if name in self._columns.identifiers and _ROUNDED.fullmatch(value):
                return (
                    f"A spreadsheet has rounded the number for {name}",
                    "Format the column as text, and refill it",
                )
        return "", ""
