"""JSON in the queue's shape or as MARC-in-JSON: an array, one object, or one object a line."""

import re
from collections.abc import Iterator
from typing import Any

import msgspec

from importer.marc.encodings import decode_text
from importer.marc.entry import (
    MAX_NESTING,
    MAX_RECORD_BYTES,
    TOO_LARGE,
    BrokenPayloadError,
    Entry,
    UnreadableError,
    attempt,
)
from importer.marc.structure import repaired_record
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.problem import Problem, excerpt

_TEXT = rb'"[^"\\\n]*+(?:\\.[^"\\\n]*+)*+(?:"|\\?\Z)'
_PLAIN = rb'[^"{}\[\]]*+'


def _bracketed_value() -> re.Pattern[bytes]:
    """Matches one object or array, or as much of one as has arrived. Fails on deeper nesting."""
    inside = rb"%b(?:%b%b)*+" % (_PLAIN, _TEXT, _PLAIN)
    for _ in range(MAX_NESTING - 1):
        inside = rb"%b(?:(?:%b|[{\[]%b(?:[}\]]|\Z))%b)*+" % (_PLAIN, _TEXT, inside, _PLAIN)
    return re.compile(rb"[{\[]%b(?:(?P<closed>[}\]])|\Z)" % inside)


_BRACKETED = _bracketed_value()
_SCALAR = re.compile(rb'%b|[^\s,"{}\[\]]++' % _TEXT)
_BETWEEN = re.compile(rb"(?:[\s,\x1a\x1e]|\xef\xbb\xbf)*+")
_NEXT_LINE = re.compile(rb"[\r\n]\{")
_QUEUE_SHAPE = msgspec.json.Decoder(WireRecord)
_BREAKS_OFF = "The JSON breaks off before its end. Send the whole file again."


class JsonParser:
    def __init__(self) -> None:
        self.notes: list[Problem] = []
        self._pending = b""
        self._in_array = False
        self._retry_at = 0  # A long record is looked at again only when it has doubled.

    def feed(self, data: bytes, *, last: bool) -> Iterator[Entry]:
        data = self._pending = self._pending + data
        if len(data) < self._retry_at and not last:
            return
        at = 0
        while (at := _skip_between(data, at)) < len(data):
            if data[at] == ord("]" if self._in_array else "["):
                self._in_array = not self._in_array
                at += 1
                continue
            found = self._next_entry(data, at, last)
            if found is None:
                break
            entry, at = found
            yield entry
        self._pending = data[at:]
        self._retry_at = min(2 * len(self._pending), MAX_RECORD_BYTES + 1)
        if last and self._in_array:
            raise BrokenPayloadError(_BREAKS_OFF)

    def _next_entry(self, data: bytes, at: int, last: bool) -> tuple[Entry, int] | None:
        """The entry that starts here and where it ends, or None until more has arrived."""
        limit = at + MAX_RECORD_BYTES
        is_bracketed = data[at] in b"{["
        value = (_BRACKETED if is_bracketed else _SCALAR).match(data, at, limit)
        is_whole = value is not None and (bool(value["closed"]) if is_bracketed else value.end() < len(data))
        if value and is_whole:
            return _entry(value[0]), value.end()
        can_grow = len(data) <= limit and not last
        if value and can_grow:
            return None
        if not self._in_array:  # With one record a line, a bad line costs only itself.
            if next_line := _NEXT_LINE.search(data, at, limit):
                return _entry(data[at : next_line.start()]), next_line.start() + 1
            if can_grow:
                return None
        if value:
            raise BrokenPayloadError(str(TOO_LARGE) if len(data) > limit else _BREAKS_OFF)
        raise BrokenPayloadError(
            f"The JSON has an unclosed string or a stray bracket, or is nested more than {MAX_NESTING} deep. "
            "Check it with a JSON validator."
        )


def _skip_between(data: bytes, at: int) -> int:
    found = _BETWEEN.match(data, at)
    return found.end() if found else at


def _entry(raw: bytes) -> Entry:
    return attempt(lambda warnings: _parse(raw, warnings), lambda: raw + b"\n")


def _parse(raw: bytes, warnings: list[Problem]) -> WireRecord:
    try:
        record = _QUEUE_SHAPE.decode(raw)
    except (msgspec.DecodeError, UnicodeDecodeError):
        pass
    else:
        if all(bool(field.subfields) == (field.value is None) for field in record.fields):
            return repaired_record(record.leader, record.fields, warnings)
    try:
        document = msgspec.json.decode(decode_text(raw, warnings))
    except msgspec.DecodeError as error:
        raise UnreadableError("", f"{excerpt(raw)} is not valid JSON: {error}") from None
    except RecursionError:
        raise UnreadableError("", f"The JSON is nested more than {MAX_NESTING} deep") from None
    return record_from_document(document, warnings)


def record_from_document(document: Any, warnings: list[Problem]) -> WireRecord:
    """A record from parsed JSON of either shape. Raises UnreadableError."""
    if not isinstance(document, dict) or not isinstance(document.get("fields"), list):
        raise UnreadableError("", 'The value is not a record: an object with "leader" and a list of "fields"')
    _note_unknown_keys(document, ("leader", "fields"), "", warnings)
    fields = [_field(field, warnings) for field in document["fields"]]
    return repaired_record(_text(document.get("leader"), "leader"), fields, warnings)


def _field(field: Any, warnings: list[Problem]) -> WireField:
    if not isinstance(field, dict) or ("tag" not in field and len(field) != 1):
        raise UnreadableError("", f"The field {excerpt(str(field))} has no tag")
    is_queue_shape = "tag" in field
    if is_queue_shape:
        tag, content = _text(field["tag"], "tag"), field
    else:
        [(tag, content)] = field.items()
        if not isinstance(content, dict):
            return WireField(tag, _text(content, tag))
    _note_unknown_keys(content, ("tag", "value", "ind1", "ind2", "subfields"), tag, warnings)
    subfields = content.get("subfields")
    if subfields is None and ("value" in content or tag < "010"):
        return WireField(tag, _text(content.get("value"), tag))
    if not isinstance(subfields, list) or (is_queue_shape and not subfields):
        raise UnreadableError(tag, "The field has no subfields")
    if content.get("value"):
        raise UnreadableError(tag, "The field has both a value and subfields")
    parts = [part for subfield in subfields for part in _subfields(subfield, tag, warnings)]
    return WireField(tag, None, _text(content.get("ind1"), tag), _text(content.get("ind2"), tag), parts)


def _subfields(subfield: Any, tag: str, warnings: list[Problem]) -> list[WireSubfield]:
    if not isinstance(subfield, dict):
        raise UnreadableError(tag, f"The subfield {excerpt(str(subfield))} is not an object")
    if "code" in subfield:
        _note_unknown_keys(subfield, ("code", "value"), tag, warnings)
        return [WireSubfield(_text(subfield["code"], tag), _text(subfield.get("value"), tag))]
    return [WireSubfield(code, _text(value, tag)) for code, value in subfield.items()]


def _text(value: Any, place: str) -> str:
    if isinstance(value, str):
        return value
    if value is None or type(value) is int:
        return "" if value is None else str(value)
    raise UnreadableError(place, f"{excerpt(str(value))} stands where text should")


def _note_unknown_keys(found: dict[str, Any], known: tuple[str, ...], place: str, warnings: list[Problem]) -> None:
    # Keys such as _validationOptions are a library's own bookkeeping, not record data.
    for key in found:
        if key not in known and not key.startswith("_"):
            cause = f"The key {excerpt(key)} is no part of a MARC record and was left out"
            warnings.append(Problem("unknown_key", place, cause, "Move its content into a field if it is needed"))


def write_json(record: WireRecord, position: int) -> bytes:
    return msgspec.json.encode(record)
