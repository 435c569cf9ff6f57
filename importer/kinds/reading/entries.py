"""An entry that is a set of named values, and the reader that gives such entries."""

from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from importer.marc.entry import Entry, Parser
from importer.marc.reader import RecordReader
from importer.problem import Problem

_LOST = "Some bytes have no meaning in the file's encoding, and were replaced"


class ValuesEntry(Entry):
    values: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies it.) What is empty is left out.
    place: str = ""  # Such as "line 12" or "sheet Staff, row 12".


class ValuesReader(RecordReader):
    """Reads any encoding, as for records, but its warnings show none of the text."""

    def __init__(self, parser: Parser, encoding: str = "") -> None:
        super().__init__(parser=parser, encoding=encoding)

    def _parse(self, block: bytes, *, last: bool) -> Iterator[Entry]:
        for entry in super()._parse(block, last=last):
            if entry.warnings:
                entry.warnings = [_unquoted(warning) for warning in entry.warnings]
            yield entry


def _unquoted(warning: Problem) -> Problem:
    return Problem(warning.code, warning.place, _LOST, warning.remedy) if "\ufffd" in warning.cause else warning


def refusing_whole_file(broken: Entry) -> Entry:
    """For a kind that loads none of a file that breaks off, not even the entries before the break."""
    if not broken.problem or broken.problem.code != "broken_file":
        return broken
    return replace(broken, problem=Problem("broken_file", "", broken.problem.cause, "None of the file was loaded"))


def text_of_head(head: bytes) -> str:
    """Enough of a file's start to know it by, in whatever encoding."""
    return head[:16384].replace(b"\0", b"").decode(errors="ignore").replace("\ufeff", "")
