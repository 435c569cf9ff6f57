"""A line of a table to its cells, and back."""

import csv
import io
import re
from collections.abc import Iterable

from importer.report.files import FORMULA_START


def split_cells(text: str, separator: str, *, quoted_tabs: bool = False) -> tuple[list[str], bool]:
    """Quotes count only around a whole cell, since a title may well start with one. Also: is one left open?"""
    if '"' not in text:
        return [cell.strip() for cell in text.split(separator)], False
    inside = r'[^"\t]' if separator == "\t" and not quoted_tabs else '[^"]'
    between = re.escape(separator)
    found = re.findall(rf'(?:^|{between})(?: *"((?:{inside}|"")*+)" *(?={between}|$)|([^{between}]*))', f" {text}")
    cells = [(quoted.replace('""', '"') or plain).strip() for quoted, plain in found]
    return cells, any(leaves_quote_open(plain.strip()) for _, plain in found)


def leaves_quote_open(cell: str) -> bool:
    return cell.startswith('"') and cell.count('"') % 2 == 1


def csv_line(cells: Iterable[str]) -> bytes:
    """What a spreadsheet would run as a formula gets an apostrophe, which `unguarded` takes off again."""
    line = io.StringIO()
    csv.writer(line).writerow(f"'{cell}" if FORMULA_START.match(cell.lstrip("'")) else cell for cell in cells)
    return line.getvalue().encode()


def unguarded(cell: str) -> str:
    """Without the marks that keep a spreadsheet from reading text as a formula or a number."""
    if cell.startswith("'") and FORMULA_START.match(cell.lstrip("'")):
        return cell[1:]
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        return cell[2:-1]
    return cell
