"""The sheets of an .xlsx workbook, as tab-separated text.

The cells are streamed here, because the spreadsheet libraries hold a whole row, sheet or table of texts in memory,
and a few kilobytes can make those as large as they like.
"""

import posixpath
import re
from array import array
from collections.abc import Iterator, MutableSequence
from typing import IO
from xml.parsers import expat

from importer.containers.cell_values import as_typed, built_in_format
from importer.containers.limits import MAX_MEMBERS, UnpackingError, damaged
from importer.containers.member import UNSAVED_RESULT
from importer.containers.zip_archives import ZipArchive

WORKBOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"
_MAX_DEPTH = 32
_MAX_COLUMNS = 16_384  # Excel's own limit.
_MAX_STYLES = 1 << 17
_MAX_TEXTS = 8_000_000
_MAX_PIECE = 1 << 20  # Of a tag, a cell or a row.
_PARSED_AT_ONCE = 1 << 15
_ESCAPED = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff])_")
_BREAKS = re.compile(r"[\t\r\n]+")

# An element that has ended: its name, its parent's, its attributes, and the text of the cell or string that it is.
_Element = tuple[str, str, dict[str, str], str]


def _require(is_within: bool, what: str) -> None:
    if not is_within:
        raise UnpackingError(f"The workbook is past the limit on {what}. Save the list as tab-separated text.")


class _PartParser:
    def __init__(self) -> None:
        self._open: list[tuple[str, dict[str, str]]] = [("", {})]
        self._ended: list[_Element] = []
        self._text = ""

    def elements(self, chunks: Iterator[bytes]) -> Iterator[_Element]:
        parser, fed = expat.ParserCreate(), 0
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._add_text
        parser.StartDoctypeDeclHandler = lambda *_: _require(False, "XML entities, of which none are allowed")
        for chunk in chunks:
            for start in range(0, len(chunk), _PARSED_AT_ONCE):
                parser.Parse(chunk[start : start + _PARSED_AT_ONCE])
                yield from self._ended
                self._ended.clear()
            fed += len(chunk)
            _require(fed - parser.CurrentByteIndex < _MAX_PIECE, "the size of an XML tag")
        parser.Parse(b"", True)
        yield from self._ended

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append((name.rpartition(":")[2], attributes))
        _require(len(self._open) < _MAX_DEPTH, "nesting")

    def _add_text(self, text: str) -> None:
        # Not a formula, nor the phonetic reading of a Japanese text.
        if self._open[-1][0] in ("v", "t") and self._open[-2][0] != "rPh":
            self._text += text
            _require(len(self._text) < _MAX_PIECE, "the size of a cell")

    def _end(self, _: str) -> None:
        name, attributes = self._open.pop()
        if name in ("c", "si"):
            self._ended.append((name, "", attributes, self._text))
            self._text = ""
        elif name != "v":
            self._ended.append((name, self._open[-1][0], attributes, ""))


class Workbook:
    def __init__(self, archive: ZipArchive, scratch: IO[bytes]) -> None:
        """The texts that cells share are kept in `scratch`. Raises UnpackingError."""
        self._archive = archive
        self._texts, self._text_ends = scratch, array("Q", [0])
        self._formats: list[str] = []  # By a cell's style.
        self._counts_from_1904 = False
        self.sheets: list[tuple[str, str, bool]] = []  # The name, the part, and whether it is hidden.
        self._read_sheet_list(self._read_related_parts())

    def _elements(self, part: str) -> Iterator[_Element]:
        try:
            yield from _PartParser().elements(self._archive.read(part))
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise damaged("workbook", f"{part}: {error}") from None

    def _read_related_parts(self) -> dict[str, str]:
        """Every part, by the id under which the workbook knows it."""
        parts: dict[str, str] = {}
        by_type: dict[str, str] = {}
        for name, _, attributes, _ in self._elements(_RELATIONS):
            if name == "Relationship":
                part = posixpath.normpath(posixpath.join("/xl", attributes.get("Target", ""))).lstrip("/")
                parts[attributes.get("Id", "")] = by_type[posixpath.basename(attributes.get("Type", ""))] = part
                _require(len(parts) + len(by_type) < MAX_MEMBERS, "the number of its parts")
        if "sharedStrings" in by_type:
            self._read_texts(by_type["sharedStrings"])
        if "styles" in by_type:
            self._read_formats(by_type["styles"])
        return parts

    def _read_sheet_list(self, parts: dict[str, str]) -> None:
        for name, _, attributes, _ in self._elements(WORKBOOK):
            if name == "workbookPr" and "date1904" in attributes:
                self._counts_from_1904 = attributes["date1904"] in ("1", "true")
            elif name == "sheet":
                relation = next((value for key, value in attributes.items() if key.endswith(":id")), "")
                is_hidden = attributes.get("state", "visible") != "visible"
                self.sheets.append((attributes.get("name", "")[:100] or "?", parts.get(relation, relation), is_hidden))
                _require(len(self.sheets) < MAX_MEMBERS, "the number of sheets")

    def _read_texts(self, part: str) -> None:
        for name, _, _, text in self._elements(part):
            if name == "si":
                self._text_ends.append(self._text_ends[-1] + self._texts.write(text.encode()))
                _require(len(self._text_ends) < _MAX_TEXTS, "the number of texts")

    def _read_formats(self, part: str) -> None:
        custom: dict[str, str] = {}
        for name, parent, attributes, _ in self._elements(part):
            number = attributes.get("numFmtId", "0")
            if (parent, name) == ("numFmts", "numFmt"):
                custom[number] = attributes.get("formatCode", "")[:255]
            elif (parent, name) == ("cellXfs", "xf"):
                self._formats.append(custom.get(number) or built_in_format(number))
            _require(len(custom) + len(self._formats) < _MAX_STYLES, "the number of styles")

    def lines(self, part: str, rows: MutableSequence[int]) -> Iterator[bytes]:
        """One for each row that is not empty, whose number is added to `rows`."""
        cells: list[str] = []
        size = row = 0
        has_formula = False
        for name, _, attributes, text in self._elements(part):
            if name == "f":
                has_formula = True
            elif name == "c":
                try:
                    value = self._value(attributes, text)
                except (ValueError, LookupError, ArithmeticError):
                    raise damaged("workbook", f"cell {attributes.get('r', '')[:10]} cannot be read") from None
                if has_formula and not text and attributes.get("t") != "str":  # That type's result may be empty.
                    value = UNSAVED_RESULT
                has_formula = False
                column = _column_of(attributes.get("r", "")) or len(cells) + 1
                size += len(value)
                _require(column <= _MAX_COLUMNS and size < _MAX_PIECE, "the size of a row")
                if value or "r" not in attributes:
                    cells += [""] * (column - len(cells))
                    cells[column - 1] = value
            elif name == "row":
                stated = attributes.get("r", "")
                row = int(stated) if stated.isdecimal() and len(stated) < 8 else row + 1
                if size:
                    rows.append(row)
                    yield "\t".join(map(_quoted, cells)).encode() + b"\n"
                cells, size = [], 0

    def _value(self, attributes: dict[str, str], text: str) -> str:
        cell_type = attributes.get("t", "n")
        if not text:
            return ""
        if cell_type == "n":
            style = int(attributes.get("s", 0))
            number_format = self._formats[style] if style < len(self._formats) else ""
            return as_typed(text, number_format, counts_from_1904=self._counts_from_1904)
        if cell_type == "b":
            return "TRUE" if text == "1" else "FALSE"
        if cell_type == "d":
            return re.sub(r"T00:00:00(\.0+)?Z?$", "", text)
        if cell_type == "s":
            start, end = self._text_ends[int(text)], self._text_ends[int(text) + 1]
            self._texts.seek(start)
            text = self._texts.read(max(0, end - start)).decode()
        return _BREAKS.sub(" ", _ESCAPED.sub(lambda found: chr(int(found[1], 16)), text))


def _column_of(reference: str) -> int:
    """From 1, as C is 3 in C12. 0 if the cell does not say."""
    column = 0
    for letter in reference[:4].rstrip("0123456789").upper():
        column = column * 26 + max(0, ord(letter) - ord("A") + 1)
    return column


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if cell.lstrip().startswith('"') else cell
