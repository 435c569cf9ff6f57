"""KBART files, as publishers and spreadsheets save them, and written back clean."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from importer.kinds.kbart.cells import tidy
from importer.kinds.kbart.line import COLUMNS, LineEntry
from importer.kinds.kbart.outcome import Link
from importer.marc.encodings import decode_text
from importer.marc.entry import BrokenPayloadError, Entry
from importer.problem import Problem, excerpt

MAX_LINE_BYTES = 1 << 16
MAX_COLUMNS = 2048  # Some spreadsheets save all of their 1,024.
_LINES_IN_A_CELL = 20
_LINES_BEFORE_HEADER = 10
_OTHER_NAMES = {
    "coverage_notes": "notes",
    "parent_publication_id": "parent_publication_title_id",
    "bestppn": "best_ppn",
}
# After a separator, a line's end, or the last byte of a byte order mark.
_TITLE_COLUMN = re.compile(rb'(?im)(^|[\t,;\r\xbf\xfe\xff])"?publication[_ ]title"? *[\t,;]')
_TOO_LONG = f"A line is longer than the limit of {MAX_LINE_BYTES >> 10} KiB. Check that this is a KBART file."


def looks_like_kbart(head: bytes) -> bool:
    return _TITLE_COLUMN.search(head[:4096].replace(b"\0", b"")) is not None


class KbartParser:
    def __init__(self) -> None:
        self.notes: list[Problem] = []
        self.columns: list[str] = []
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
        at = 0
        while at < len(self._lines) - (0 if last else _LINES_IN_A_CELL):
            warnings: list[Problem] = []
            cells, count = self._row(at, warnings)
            raw, at = b"\n".join(self._lines[at : at + count]), at + count
            if not any(cell.strip("\x1a") for cell in cells):
                continue
            if not self.columns:
                self._read_header(cells)
            elif not self._repeats_header(cells):
                yield self._entry(cells, raw, warnings)
        del self._lines[:at]
        if last and not self.columns:
            self._refuse()

    def _repeats_header(self, cells: list[str]) -> bool:
        """As where several lists have been joined into one file."""
        place = self.columns.index("publication_title")
        return place < len(cells) and _column_name(cells[place]) == "publication_title"

    def _row(self, at: int, warnings: list[Problem]) -> tuple[list[str], int]:
        """Its cells, and how many lines it takes: a quoted cell may have line breaks."""
        text = decode_text(self._lines[at], warnings)
        if not self.columns:
            self._separator = max("\t,;", key=text.count)
        cells, is_open = self._split(text)
        if is_open and len(cells) > len(self.columns) > 0:
            with_tabs, is_still_open = self._split(text, quoted_tabs=True)
            if not is_still_open and len(with_tabs) == len(self.columns):
                return with_tabs, 1
        if is_open and len(cells) < len(self.columns):
            opened = next(place for place, cell in enumerate(cells) if _leaves_quote_open(cell))
            for count, more in enumerate(self._lines[at + 1 : at + _LINES_IN_A_CELL], 2):
                text += f" {decode_text(more, warnings)}"
                joined, is_open = self._split(text)
                if is_open or len(joined) > len(self.columns):
                    continue
                # If it still has its quote, that was only balanced by another title's, and the lines are two.
                return (cells, 1) if joined[opened].startswith(cells[opened]) else (joined, count)
        return cells, 1

    def _split(self, text: str, *, quoted_tabs: bool = False) -> tuple[list[str], bool]:
        """Quotes count only around a whole cell, since a title may well start with one. Also: is one left open?"""
        separator = self._separator
        if '"' not in text:
            return [cell.strip() for cell in text.split(separator)], False
        inside = r'[^"\t]' if separator == "\t" and not quoted_tabs else '[^"]'
        found = re.findall(
            rf'(?:^|{separator})(?: *"((?:{inside}|"")*+)" *(?={separator}|$)|([^{separator}]*))', f" {text}"
        )
        cells = [(quoted.replace('""', '"') or plain).strip() for quoted, plain in found]
        return cells, any(_leaves_quote_open(plain.strip()) for _, plain in found)

    def _read_header(self, cells: list[str]) -> None:
        names = list(map(_column_name, cells))
        if "publication_title" not in names:
            self._skipped += 1
            if self._skipped > _LINES_BEFORE_HEADER:
                self._refuse()
            self.notes.append(Problem("passed_over", "", f"{excerpt(cells[0])} stands before the header", "Remove it"))
            return
        if len(names) > MAX_COLUMNS:
            raise BrokenPayloadError(f"The header has more than {MAX_COLUMNS} columns. Delete those that are empty.")
        for place, (name, cell) in enumerate(zip(names, cells, strict=True), 1):
            name = name if name in COLUMNS else cell
            self.columns.append(name if name and name not in self.columns else f"{name or 'column'}_{place}")

    @staticmethod
    def _refuse() -> None:
        raise BrokenPayloadError(
            "No header row with publication_title was found. Save the list as tab-separated text, with its header."
        )

    def _entry(self, cells: list[str], raw: bytes, warnings: list[Problem]) -> Entry:
        surplus = [f"column_{place}" for place in range(len(self.columns) + 1, len(cells) + 1)]
        named = {name: " ".join(cell.split()) for name, cell in zip(self.columns + surplus, cells, strict=False)}
        if any(named[name] for name in surplus):
            cause = f"The line has {len(cells)} cells under {len(self.columns)} names"
            warnings.append(Problem("kbart_cells", "", cause, "Check that no cell has slipped into the next column"))
        if not named.get("publication_title"):
            problem = Problem(
                "unreadable", "publication_title", f"The line {excerpt(raw)} has no title", "Add it, or remove the line"
            )
            return LineEntry(None, problem=problem, raw=raw + b"\n", cells=named)
        return LineEntry(None, warnings, cells=tidy(named, warnings))


def _leaves_quote_open(cell: str) -> bool:
    return cell.startswith('"') and cell.count('"') % 2 == 1


def _column_name(cell: str) -> str:
    name = cell.lower().replace(" ", "_")
    return _OTHER_NAMES.get(name, name)


class KbartWriter:
    """Phase II's columns, best_ppn, and then the file's own."""

    def __init__(self, file: BinaryIO, columns: list[str]) -> None:
        self._file = file
        self._columns = dict.fromkeys([*COLUMNS, *columns])
        self._write(list(self._columns))

    def write(self, link: Link) -> None:
        cells = link.cells | {"best_ppn": link.id or ""}
        surplus = [value for column, value in cells.items() if column not in self._columns]
        self._write([cells.get(column, "") for column in self._columns] + surplus)

    def _write(self, cells: list[str]) -> None:
        # KBART has no quoting, but a cell that starts with a quote would be misread without it.
        quoted = ('"' + cell.replace('"', '""') + '"' if cell.startswith('"') else cell for cell in cells)
        self._file.write(("\t".join(quoted) + "\n").encode())
