"""KBART files, as publishers and spreadsheets save them, and written back clean."""

import re
from collections.abc import Iterator, Sequence

from importer.kinds.kbart.cells import FAILED_CELL, empty_failed_cells, tidy
from importer.kinds.kbart.header import column_name, read_header
from importer.kinds.kbart.line import COLUMNS, IDENTIFIERS, LineEntry, placed
from importer.kinds.kbart.numbers import is_valid, numbers_in
from importer.kinds.reading.cells import leaves_quote_open, split_cells
from importer.marc.encodings import decode_text
from importer.marc.entry import BrokenPayloadError, Entry
from importer.problem import Problem, excerpt

MAX_LINE_BYTES = 1 << 16
MAX_COLUMNS = 2048  # Some spreadsheets save all of their 1,024.
_LINES_IN_A_CELL = 20
_FEWEST_JOINED_CELLS = 5
_LINES_BEFORE_HEADER = 10
# After a separator, a line's end, or the last byte of a byte order mark.
_TITLE_COLUMN = re.compile(rb'(?im)(^|[\t,;\r\xbf\xfe\xff])"?publication[_ ]title"? *[\t,;]')
_TOO_LONG = f"A line is longer than the limit of {MAX_LINE_BYTES >> 10} KiB. Check that this is a KBART file."


def looks_like_kbart(head: bytes) -> bool:
    return _TITLE_COLUMN.search(head[:4096].replace(b"\0", b"")) is not None


class KbartParser:
    def __init__(self, sheet: str = "", rows: Sequence[int] = ()) -> None:
        """For a workbook, `sheet` is the place to name in messages, and `rows` has the row of each line."""
        self._sheet, self._sheet_rows = sheet, rows
        self._lines_done = 0
        self.notes: list[Problem] = []
        self.columns: list[str] = []  # Of every header so far.
        self._names: list[str] = []  # Of the latest header: lists that were joined into one file may differ.
        self._rows_are_full = not sheet  # Workbooks and some publishers leave out the empty cells at the end of a line.
        self._row_count = 0
        self._separator = "\t"
        self._unfinished = b""
        self._lines: list[bytes] = []
        self._skipped = 0

    def feed(self, data: bytes, *, last: bool) -> Iterator[Entry]:
        lines = (self._unfinished + data).splitlines(keepends=True)
        self._unfinished = lines.pop() if lines and not last else b""
        if any(len(line) > MAX_LINE_BYTES for line in (*lines, self._unfinished)):
            raise BrokenPayloadError(_TOO_LONG)
        self._lines += (line.rstrip(b"\r\n").removeprefix(b"\xef\xbb\xbf") for line in lines)
        ends_in_a_line = last and bool(lines) and not lines[-1].endswith((b"\n", b"\r", b"\x1a"))
        at = 0
        while at < len(self._lines) - (0 if last else _LINES_IN_A_CELL):
            warnings: list[Problem] = []
            cells, count = self._row(at, warnings)
            raw, at = b"\n".join(self._lines[at : at + count]), at + count
            if not any(cell.strip("\x1a") for cell in cells):
                continue
            if not self.columns or _is_header(cells, raw):
                self._read_header(cells)
            else:
                entry = self._entry(cells, raw, warnings, is_unended=ends_in_a_line and at == len(self._lines))
                yield self._with_row(entry, self._lines_done + at - count)
        self._lines_done += at
        del self._lines[:at]
        if last and not self.columns:
            self._refuse()

    def _with_row(self, entry: LineEntry, line: int) -> LineEntry:
        if line < len(self._sheet_rows):
            entry.place = f"{self._sheet}, row {self._sheet_rows[line]}"
            entry.warnings = [placed(warning, entry.place) for warning in entry.warnings]
            entry.problem = entry.problem and placed(entry.problem, entry.place)
        return entry

    def _row(self, at: int, warnings: list[Problem]) -> tuple[list[str], int]:
        """Its cells, and how many lines it takes: a quoted cell may have line breaks."""
        text = decode_text(self._lines[at], warnings)
        if not self.columns:
            self._separator = max("\t,;", key=text.count)
        cells, is_open = split_cells(text, self._separator)
        if is_open and len(cells) > len(self._names) > 0:
            with_tabs, is_still_open = split_cells(text, self._separator, quoted_tabs=True)
            if not is_still_open and len(with_tabs) == len(self._names):
                return with_tabs, 1
        if is_open and len(cells) < len(self._names):
            opened = next(place for place, cell in enumerate(cells) if leaves_quote_open(cell))
            for count, more in enumerate(self._lines[at + 1 : at + _LINES_IN_A_CELL], 2):
                text += f" {decode_text(more, warnings)}"
                joined, is_open = split_cells(text, self._separator)
                if is_open or len(joined) > len(self._names):
                    continue
                # If it still has its quote, that was only balanced by another title's, and the lines are two.
                return (cells, 1) if joined[opened].startswith(cells[opened]) else (joined, count)
        return cells, 1

    def _read_header(self, cells: list[str]) -> None:
        names = list(map(column_name, cells))
        if "publication_title" not in names:
            self._skipped += 1
            if self._skipped > _LINES_BEFORE_HEADER:
                self._refuse()
            self.notes.append(Problem("passed_over", "", f"{excerpt(cells[0])} stands before the header", "Remove it"))
            return
        if len(names) > MAX_COLUMNS:
            raise BrokenPayloadError(f"The header has more than {MAX_COLUMNS} columns. Delete those that are empty.")
        notes: list[Problem] = []
        self._names = read_header(cells, notes)
        known = set(self.columns)
        self.columns += (name for name in self._names if name not in known)
        self.notes += (note for note in notes if note not in self.notes)
        if len(self.columns) > MAX_COLUMNS:
            raise BrokenPayloadError(f"The headers name more than {MAX_COLUMNS} columns. Send the lists one by one.")

    @staticmethod
    def _refuse() -> None:
        raise BrokenPayloadError(
            "No header row with publication_title was found. Save the list as tab-separated text, with its header."
        )

    def _entry(self, cells: list[str], raw: bytes, warnings: list[Problem], *, is_unended: bool) -> LineEntry:
        surplus = [f"column_{place}" for place in range(len(self._names) + 1, len(cells) + 1)]
        evened = [cell and " ".join(cell.split()) for cell in cells]
        named = dict(zip(self._names + surplus, evened, strict=False))
        empty_failed_cells(named, warnings)
        is_short, is_long = len(cells) < len(self._names), any(named[name] for name in surplus)
        count = f"The line has {len(cells)} cells under {len(self._names)} names"
        problem = None
        if not named.get("publication_title"):
            problem = Problem(
                "unreadable", "publication_title", f"The line {excerpt(raw)} has no title", "Add it, or remove the line"
            )
        elif is_short and is_unended and self._rows_are_full and self._row_count:
            problem = Problem("unreadable", "", f"{count}, and the file breaks off in it", "Send the whole file again")
        elif is_long and len(surplus) >= max(len(self._names) - 1, _FEWEST_JOINED_CELLS):
            problem = Problem("unreadable", "", f"{count}, so two lines have run together", "Put each on its own line")
        elif is_long or (is_short and self._rows_are_full):
            warnings.append(Problem("kbart_cells", "", count, "Check that no cell has slipped into another column"))
        self._rows_are_full = self._rows_are_full and not is_short
        self._row_count += 1
        if problem:
            return LineEntry(
                None,
                [each for each in warnings if each.code == FAILED_CELL],
                problem=problem,
                raw=raw + b"\n",
                cells=named,
            )
        if not any(named.get(column) for column in IDENTIFIERS):
            warnings.extend(_numbers_elsewhere(named))
        return LineEntry(None, warnings, cells=tidy(named, warnings))


def _is_header(cells: list[str], raw: bytes) -> bool:
    return b"publication" in raw.lower() and "publication_title" in map(column_name, cells)


def _numbers_elsewhere(named: dict[str, str]) -> Iterator[Problem]:
    for column, value in named.items():
        if column not in COLUMNS and any(map(is_valid, numbers_in(value))):
            cause = f"The line has no identifier, and {excerpt(value)} in this column is not looked up"
            yield Problem("kbart_other_column", column, cause, "Move it to online_identifier or print_identifier")
