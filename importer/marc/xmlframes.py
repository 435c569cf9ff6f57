"""A stream of XML, cut into its MARC records and what stands around them.

The cuts are found before anything is parsed, so that XML which breaks in one record costs only that record.
"""

import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from importer.marc.entry import MAX_RECORD_BYTES, TOO_LARGE, BrokenPayloadError
from importer.marc.plainxml import plain_record

_PREFIX = rb"(?:[A-Za-z_][A-Za-z0-9_.-]*+:)?"
_RECORD_TAG = rb"(?P<start>(?P<prefix>%b)record(?![\w.:-]))|(?P<end>/%brecord\s*+>)" % (_PREFIX, _PREFIX)
_HIDDEN = rb"(?P<hidden>!--.*?(?:-->|\Z)|!\[CDATA\[.*?(?:\]\]>|\Z))"
_DECLARATION = rb"(?P<declaration>\?xml\s[^<>]*+>|!DOCTYPE[^\[<>]*+(?:>|\[.*?(?:\]\s*+>|\Z)))"
_FIELD = rb"(?P<field>%b(?:leader|controlfield|datafield)[\s/>])" % _PREFIX
_ENVELOPE_PART = rb"(?P<envelope>%b(?:header|metadata|recordData|recordSchema)[\s/>])" % _PREFIX


def _any_of(*tags: bytes) -> re.Pattern[bytes]:
    return re.compile(b"<(?:%b)" % b"|".join((_HIDDEN, _DECLARATION, _RECORD_TAG, *tags)), re.DOTALL | re.IGNORECASE)


_INSIDE_A_RECORD = _any_of()
_BETWEEN_RECORDS = _any_of(_FIELD)
_FIRST_IN_A_RECORD = _any_of(_FIELD, _ENVELOPE_PART)
_END_WITHOUT_SLASH = re.compile(rb"<%brecord>(?=\s*+(?:</|<%brecord[\s>]))" % (_PREFIX, _PREFIX))
_LOOK_AHEAD = 256
_START_TAG = re.compile(rb"<[^<>]*+>?")


class Part(Enum):
    PLAIN_RECORD = auto()  # Well formed, and fit for plainxml.py.
    RECORD = auto()  # Perhaps broken.
    DECLARATION = auto()  # <?xml ...?> or a DOCTYPE.
    SURROUNDINGS = auto()


class Frame(NamedTuple):
    part: Part
    data: bytes
    line: int  # Where it starts.
    prefix: str = ""  # Of a record's tags, with its colon.


class XmlFramer:
    def __init__(self) -> None:
        self._pending = b""
        self._line = 1
        self._follows_a_record = False

    def feed(self, data: bytes, *, last: bool) -> Iterator[Frame]:
        """The frames that these bytes complete. Raises BrokenPayloadError."""
        data, at = self._pending + data, 0
        while at < len(data) and (found := self._frame_at(data, at, last)):
            part, end, prefix = found
            if end - at > MAX_RECORD_BYTES:
                raise BrokenPayloadError(str(TOO_LARGE))
            piece, at = data[at:end], end
            if not piece.isspace():
                self._follows_a_record = part in (Part.PLAIN_RECORD, Part.RECORD)
                yield Frame(part, piece, self._line, prefix)
            self._line += piece.count(b"\n")
        self._pending = data[at:]
        if len(self._pending) > MAX_RECORD_BYTES:
            raise BrokenPayloadError(str(TOO_LARGE))

    def _frame_at(self, data: bytes, at: int, last: bool) -> tuple[Part, int, str] | None:
        """What starts here, where it ends, and its prefix. None until more has arrived."""
        mark = _next_mark(_BETWEEN_RECORDS, data, at)
        if mark is None:
            return (Part.SURROUNDINGS, len(data), "") if last else None
        if mark["field"]:
            return self._record_without_start(data, at, mark, last)
        if mark["end"]:
            return Part.SURROUNDINGS, mark.end(), ""
        if mark.start() > at:
            return Part.SURROUNDINGS, mark.start(), ""
        if mark["declaration"]:
            return (Part.DECLARATION, mark.end(), "") if last or mark.end() < len(data) else None
        prefix = mark["prefix"].decode()
        if plain := plain_record(prefix).match(data, at):
            return Part.PLAIN_RECORD, plain.end(), prefix
        start_tag = _start_tag(data, at)
        if start_tag.endswith(b"/>"):
            return Part.RECORD, at + len(start_tag), prefix
        first = _next_mark(_FIRST_IN_A_RECORD, data, mark.end())
        if first and _is_envelope(start_tag, data[at + len(start_tag) : first.start()], first):
            return Part.SURROUNDINGS, at + len(start_tag), ""
        end = _end_of_record(data, mark.end(), last)
        return (Part.RECORD, end, prefix) if end else None

    def _record_without_start(
        self, data: bytes, at: int, field: re.Match[bytes], last: bool
    ) -> tuple[Part, int, str] | None:
        if self._follows_a_record and data.count(b"<", at, field.start()) <= 1:
            end = _end_of_record(data, field.end(), last)
            return (Part.RECORD, end, "") if end else None
        line = self._line + data.count(b"\n", at, field.start())
        raise BrokenPayloadError(
            f"The XML breaks off at line {line}, where a field stands outside any <record>. Mend it there."
        )


def _next_mark(marks: re.Pattern[bytes], data: bytes, at: int) -> re.Match[bytes] | None:
    """Tags in comments and in CDATA do not count."""
    found = marks.search(data, at)
    while found and found["hidden"]:
        found = marks.search(data, found.end())
    return found


def _start_tag(data: bytes, at: int) -> bytes:
    found = _START_TAG.match(data, at)
    assert found
    return found[0]


def _is_envelope(start_tag: bytes, between: bytes, first: re.Match[bytes]) -> bool:
    """OAI-PMH, SRU and others put each MARC record in an element that is itself called record."""
    if not first["start"]:
        return bool(first["envelope"])
    inner = _start_tag(first.string, first.start())
    # The same tag twice, or a tag left unfinished, is a record that was cut off at its very start.
    is_cut = not start_tag.endswith(b">") or between.rfind(b"<") > between.rfind(b">")
    return not is_cut and inner.endswith(b">") and (inner != start_tag or b">" in between)


def _end_of_record(data: bytes, at: int, last: bool) -> int | None:
    """A record that has lost its end tag ends where the next record or document starts."""
    mark = _next_mark(_INSIDE_A_RECORD, data, at)
    if mark and mark["end"]:
        return mark.end()
    if mark and (last or len(data) > mark.end() + _LOOK_AHEAD):
        spoilt_end = _END_WITHOUT_SLASH.match(data, mark.start())
        return spoilt_end.end() if spoilt_end else mark.start()
    if last:
        raise BrokenPayloadError("The XML breaks off in the middle of a record. Send the whole file again.")
    return None
