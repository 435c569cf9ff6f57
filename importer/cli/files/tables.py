"""A small table with a header row, as a person types it or a spreadsheet saves it."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from importer.cli.files import input_files
from importer.containers.limits import UnpackingError
from importer.containers.member import Member
from importer.containers.unpacking import members_of
from importer.marc.encodings import UTF8, WESTERN, is_utf8, wide_encoding
from importer.problem import UsageError

MAX_TABLE_BYTES = 32 << 20
_SEPARATORS = ",;\t|"
_STATED_SEPARATOR = re.compile(r'(?i)"?sep=(.)"?[,;\t ]*(?=[\r\n])')
_LINES_BEFORE_HEADER = 10


@dataclass(frozen=True)
class Row:
    place: str  # Such as "decisions.csv, line 3".
    cells: dict[str, str]  # By the column's name, in lower case.
    is_unicode: bool  # If not, its letters beyond ASCII are a guess.


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Iterator[Row]:
    """The rows of each sheet that has the required columns. Raises UsageError."""
    name, has_table, room = input_files.shown(path), False, MAX_TABLE_BYTES
    try:
        with input_files.opened(path) as file:
            for member in members_of(file):
                if member.passed_over:
                    continue
                place = ", ".join(filter(None, (name, member.place)))
                content = _content(member, place, room)
                room -= len(content)
                sheet = _Sheet(content, place, member.rows)
                if sheet.find_header(required):
                    has_table = True
                    yield from sheet.rows([*required, *optional])
    except UnpackingError as error:
        raise UsageError(f"{name}: {error}") from None
    if not has_table:
        header = ",".join([*required, *optional[:1]])
        raise UsageError(f"{name}: No line names the columns {' and '.join(required)}. Start the file with: {header}")


def _content(member: Member, place: str, room: int) -> bytes:
    content = bytearray()
    for chunk in member.chunks:
        content += chunk
        if len(content) > room:
            raise UsageError(
                f"{place} is past the limit of {MAX_TABLE_BYTES >> 20} MiB. Check that it is the right file."
            )
    return bytes(content)


def _column_name(cell: str) -> str:
    return "_".join(cell.lower().split())


class _Sheet:
    def __init__(self, content: bytes, place: str, row_numbers: Sequence[int]) -> None:
        encoding = wide_encoding(content) or (UTF8 if is_utf8(content) else WESTERN)
        self._is_unicode = encoding != WESTERN
        self._text = content.removeprefix(b"\xef\xbb\xbf").decode(encoding, "replace").lstrip("\ufeff").rstrip("\x1a")
        self._place, self._row_numbers = place, row_numbers
        self._separator = ""
        self._header: list[str] = []
        self._header_line = 0

    def find_header(self, required: Sequence[str]) -> bool:
        """The separator is whichever makes the header's names stand apart."""
        stated = _STATED_SEPARATOR.match(self._text)
        lines = io.StringIO(self._text[: csv.field_size_limit()], newline="")
        filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(f"{_SEPARATORS} \r\n")]
        for number, line in filled[:_LINES_BEFORE_HEADER]:
            for separator in (stated[1].strip('" ') if stated else "") + _SEPARATORS:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                names = list(map(_column_name, cells))
                if set(required) <= set(names):
                    self._separator, self._header, self._header_line = separator, names, number
                    return True
        return False

    def rows(self, wanted: Sequence[str]) -> Iterator[Row]:
        for name in wanted:
            if self._header.count(name) > 1:
                raise UsageError(f"{self._at(self._header_line)}: Two columns are named {name}. Rename or delete one.")
        for line, cells in self._lines_after_header():
            if list(map(_column_name, cells)) == self._header:  # Two files were joined.
                continue
            named = dict(zip(self._header, cells, strict=False))
            yield Row(self._at(line), {name: named.get(name, "").strip() for name in wanted}, self._is_unicode)

    def _lines_after_header(self) -> Iterator[tuple[int, list[str]]]:
        lines = io.StringIO(self._text.replace("\ufeff", ""), newline="")
        for _ in range(self._header_line):
            lines.readline()
        # Strict, since a quote that is left open would swallow the lines after it.
        reader = csv.reader(self._trimmed(lines), delimiter=self._separator, skipinitialspace=True, strict=True)
        line = self._header_line + 1
        try:
            for cells in reader:
                if any(map(str.strip, cells)):
                    yield line, cells
                line = self._header_line + reader.line_num + 1
        except csv.Error:
            cause = "A cell's quotation marks do not pair up, or it is far too long"
            raise UsageError(f"{self._at(line)}: {cause}. Mend it, or save the file again as CSV.") from None

    def _trimmed(self, lines: Iterator[str]) -> Iterator[str]:
        """Without the spaces after a closing quote, which a strict reader would refuse."""
        padding = re.compile(rf'" +(?={re.escape(self._separator)}|[\r\n]|$)')
        return (padding.sub('"', line) for line in lines)

    def _at(self, line: int) -> str:
        if line <= len(self._row_numbers):
            return f"{self._place}, row {self._row_numbers[line - 1]}"
        return f"{self._place}, line {line}"
