"""A file as it comes out of its container, and what it seems to hold."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO

from importer.marc import formats

UNSAVED_RESULT = "#FORMULA!"  # In the text of a sheet: a formula that was saved without its result.
_LITTER = re.compile(r"(?i)(^|/)(__MACOSX/|\._|~\$|(\.DS_Store|Thumbs\.db|desktop\.ini)$)")
_DOCUMENTATION = re.compile(r"(?i)(read_?me|licen[cs]e|copying)(\.(txt|md|html?))?")
# Many files that are not MARC end in .xml or .json too.
_ONLY_FOR_MARC = {extension for form in formats.FORMATS for extension in form.extensions} - {".xml", ".json"}
_XML_RECORD = re.compile(rb"<([\w.-]+:)?(record|leader|controlfield|datafield)[\s>/]")
_MARC_ANYWHERE = re.compile(rb'<([\w.-]+:)?(leader>|(control|data)field\s+\w+=)|"leader"\s*:\s*"')
_SERVER_ANSWER = re.compile(rb"(?i)<([\w.-]+:)?(html|OAI-PMH|searchRetrieveResponse)[\s>]")
_PACKING = re.compile(r"(?i)(\.(gz|bz2|xz|zst|z|7z|rar))+$")


@dataclass(frozen=True)
class Member:
    name: str  # Its path in the archive. Empty if the file is no archive.
    head: bytes = b""  # Its first block, which `chunks` gives too.
    chunks: Iterable[bytes] = ()  # Good once, and only until the next member is asked for.
    sheet: str = ""  # If it is a sheet of a workbook. It is then tab-separated text in UTF-8.
    workbook: IO[bytes] | None = None  # The sheet's whole file.
    passed_over: str = ""  # Why nobody should read it, as in "it is a link".
    rows: Sequence[int] = ()  # Of a sheet: the row of each line that `chunks` has given so far.

    @property
    def place(self) -> str:
        """For messages. Empty if it is all that the file holds."""
        return ", ".join(filter(None, (self.name, self.sheet and f"sheet {self.sheet}")))

    @property
    def holds_records(self) -> bool:
        """Also if only its name says so: a damaged file of records must be refused, and not passed over."""
        if self.sheet or not self.head or _DOCUMENTATION.fullmatch(PurePosixPath(self.name).name):
            return False
        if is_named_as_marc(self.name):
            return True
        head = self.head.replace(b"\0", b"").lstrip(b"\xff\xfe")
        form = formats.recognise(head)
        extension = _extension(self.name)
        if form is None:
            return extension in (".xml", ".json") or _MARC_ANYWHERE.search(head) is not None
        if form is formats.XML:
            is_failed_download = extension in (".xml", ".json") and _SERVER_ANSWER.search(head[:1024]) is not None
            return is_failed_download or _XML_RECORD.search(head) is not None
        if form is formats.JSON:
            return b'"leader"' in head or b'"fields"' in head or _MARC_ANYWHERE.search(head) is not None
        return True


def _extension(name: str) -> str:
    return PurePosixPath(_PACKING.sub("", name)).suffix.lower()


def is_named_as_marc(name: str) -> bool:
    return _extension(name) in _ONLY_FOR_MARC


# A member's name, with its content or the reason why it has none to read.
Stored = Iterator[tuple[str, Iterator[bytes] | str]]


def is_litter(name: str) -> bool:
    """Whether an operating system or an office program left it in the folder that was packed."""
    return _LITTER.search(name) is not None
