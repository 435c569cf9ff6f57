"""The formats side by side: their names, how each is recognised, read and written."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from importer.marc import alephseq, mrk
from importer.marc.entry import Parser
from importer.marc.iso2709 import Iso2709Parser, write_iso2709
from importer.marc.marcjson import JsonParser, write_json
from importer.marc.marcxml import NAMESPACE, XmlParser, write_marcxml
from importer.marc.wire import WireRecord
from importer.problem import UsageError


@dataclass(frozen=True)
class Format:
    name: str  # As in a message's `format` header.
    content_type: str
    extensions: tuple[str, ...]
    signature: bytes  # How a payload starts, as a regular expression.
    parser: Callable[[], Parser]
    write: Callable[[WireRecord, int], bytes]  # A record and its position in the file.
    opening: bytes = b""
    separator: bytes = b""
    closing: bytes = b""


XML = Format(
    "MARCXML",
    "application/xml",
    (".xml", ".marcxml"),
    rb"<",
    XmlParser,
    write_marcxml,
    opening=f'<?xml version="1.0" encoding="UTF-8"?>\n<collection xmlns="{NAMESPACE}">\n'.encode(),
    closing=b"</collection>\n",
)
JSON = Format("JSON", "application/json", (".json",), rb"[\[{]", JsonParser, write_json, b"[\n", b",\n", b"\n]\n")
JSON_LINES = Format(
    "JSON", "application/json", (".jsonl", ".ndjson"), rb"\{", JsonParser, write_json, b"", b"\n", b"\n"
)
ALEPH = Format(
    "ALEPHSEQ",
    "application/alephseq",
    (".seq", ".alephseq"),
    alephseq.LINE_START.encode(),
    alephseq.AlephParser,
    alephseq.write_alephseq,
)
MRK = Format("MRK", "application/marc", (".mrk", ".mrk8"), mrk.LINE_START.encode(), mrk.MrkParser, mrk.write_mrk)
ISO2709 = Format(
    "ISO2709", "application/marc", (".mrc", ".marc", ".iso"), rb"\d{5}[ -~]{7}\d{5}", Iso2709Parser, write_iso2709
)
FORMATS = (XML, JSON, JSON_LINES, ALEPH, MRK, ISO2709)
BY_CONTENT_TYPE = {file_format.content_type: file_format for file_format in (JSON, XML, ISO2709, ALEPH)}
BY_NAME = {file_format.name: file_format for file_format in BY_CONTENT_TYPE.values()}


def recognise(head: bytes) -> Format | None:
    """The format that a payload's first bytes show."""
    start = head.lstrip(b" \t\r\n\x00\x1a\xef\xbb\xbf")
    for file_format in FORMATS:
        if re.match(file_format.signature, start):
            return file_format
    # It starts with something else, such as a heading or a damaged record. Look further in.
    if re.search(rb"\d{9}\x1e", start):
        return ISO2709
    return next(
        (file_format for file_format in (ALEPH, MRK) if re.search(rb"[\r\n]" + file_format.signature, start)), None
    )


def format_of(path: Path) -> Format:
    for file_format in FORMATS:
        if path.suffix.lower() in file_format.extensions:
            return file_format
    known = ", ".join(extension for file_format in FORMATS for extension in file_format.extensions)
    raise UsageError(f"Cannot tell a format from the name {path.name!r}. End it in one of {known}.")
