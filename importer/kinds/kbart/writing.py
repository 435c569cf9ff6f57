"""A title list written back clean: as KBART, or as a table for a spreadsheet."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from importer.decision.outcome import Outcome
from importer.kinds.kbart.line import COLUMNS
from importer.kinds.kbart.outcome import Link, link_of
from importer.problem import UsageError, excerpt
from importer.report.files import FORMULA_START

_NOT_WRITTEN = (".xls", ".xlsm", ".ods", ".xml", ".json", ".html", ".mrc", ".mrk", ".zip", ".gz")
_LONGEST_CELL = 32_767
_NOT_FOR_XML = re.compile(r"[\x00-\x1f]|_(?=x[0-9A-Fa-f]{4}_)")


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

    def finish(self) -> None:
        self._file.flush()

    def _write(self, cells: list[str]) -> None:
        # KBART has no quoting, but a cell that starts with a quote would be misread without it.
        row = "\t".join(cells)
        if '"' in row:
            row = "\t".join('"' + cell.replace('"', '""') + '"' if cell.startswith('"') else cell for cell in cells)
        self._file.write(f"{row}\n".encode())


class _CsvWriter(KbartWriter):
    def __init__(self, file: BinaryIO, columns: list[str]) -> None:
        file.write(b"\xef\xbb\xbf")  # How Excel knows that it is UTF-8.
        super().__init__(file, columns)

    def _write(self, cells: list[str]) -> None:
        line = io.StringIO()
        csv.writer(line).writerow(f"'{cell}" if FORMULA_START.match(cell) else cell for cell in cells)
        self._file.write(line.getvalue().encode())


class _WorkbookWriter(KbartWriter):
    """Every cell is text, so that no number is rounded and no title is run as a formula."""

    def __init__(self, file: BinaryIO, columns: list[str]) -> None:
        self._rows: list[list[str]] = []
        super().__init__(file, columns)

    def _write(self, cells: list[str]) -> None:
        escaped = [_NOT_FOR_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", cell) for cell in cells]
        if len(longest := max(escaped, key=len)) > _LONGEST_CELL:
            raise UsageError(f"The cell {excerpt(longest)} is too long for a workbook. Write the list to .tsv.")
        self._rows.append(escaped)

    def finish(self) -> None:
        import openpyxl  # Slow to import, and seldom needed.
        from openpyxl.cell import WriteOnlyCell

        workbook = openpyxl.Workbook(write_only=True)
        sheet = workbook.create_sheet("KBART")
        for row in self._rows:
            cells = [WriteOnlyCell(sheet, text) if text else None for text in row]
            for cell in filter(None, cells):
                cell.data_type = "s"
            sheet.append(cells)
        workbook.save(self._file)


class ListWriter:
    """The list's own columns are known only once its first line has been read."""

    def __init__(self, file: BinaryIO, path: Path, columns: Callable[[], list[str]]) -> None:
        self._file, self._class, self._columns = file, writer_class(path), columns
        self._writer: KbartWriter | None = None

    def add(self, outcome: Outcome) -> None:
        self._writer = self._writer or self._class(self._file, self._columns())
        self._writer.write(link_of(outcome))

    def finish(self) -> None:
        if self._writer:
            self._writer.finish()


def writer_class(path: Path) -> type[KbartWriter]:
    extension = path.suffix.lower()
    if extension in _NOT_WRITTEN:
        raise UsageError(f"A title list cannot be written as {extension}. End the name in .tsv, .txt, .csv or .xlsx.")
    return {".csv": _CsvWriter, ".xlsx": _WorkbookWriter}.get(extension, KbartWriter)
