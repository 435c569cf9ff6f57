"""A line's cells as a row of the job's title list, and back.

A title list cannot hold a tab or a line break in a cell, and its reader evens out blanks. Such a cell is looked up
in its even form, and travels as it came in one more column.
"""

import base64
import re
from collections.abc import Sequence

import msgspec

from importer.kinds.kbart.header import column_name
from importer.kinds.kbart.line import COLUMNS

_AS_SENT = "as_sent_base64"
# With its number, no line is blank, and so none is passed over.
HEADER = "\t".join(["nbCurrentLines", *COLUMNS, _AS_SENT]).encode() + b"\n"
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def row_of(number: int, cells: Sequence[str]) -> bytes:
    """The cells are in the order of COLUMNS."""
    if _are_plain(cells):
        return "\t".join([str(number), *cells, "\n"]).encode()
    written, as_sent = [], {}
    for column, cell in zip(COLUMNS, cells, strict=True):
        even = " ".join(_CONTROL.sub(" ", cell).split())
        if column_name(even) == "publication_title":  # The row would be taken for a header.
            even += "."
        if even != cell and not column.startswith("date_"):
            as_sent[column] = cell
        written.append('"' + even.replace('"', '""') + '"' if even.startswith('"') else even)
    packed = base64.b64encode(msgspec.json.encode(as_sent)).decode() if as_sent else ""
    return "\t".join([str(number), *written, f"{packed}\n"]).encode()


def cells_as_sent(cells: dict[str, str]) -> dict[str, str]:
    """A decided line's cells, with the tabs, line breaks and blanks that they came with."""
    if packed := cells.get(_AS_SENT):
        return cells | msgspec.json.decode(base64.b64decode(packed), type=dict[str, str])
    return cells


def _are_plain(cells: Sequence[str]) -> bool:
    text = f" {' '.join(filter(None, cells))} "
    return text.isprintable() and "  " not in text and '"' not in text and "publication" not in text.lower()
