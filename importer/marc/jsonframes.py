"""A stream of JSON, cut into its records: in arrays, one after another, or in the lists of a wrapper."""

import re
from collections.abc import Callable, Iterator

import msgspec

from importer.marc.entry import MAX_NESTING, MAX_RECORD_BYTES, TOO_LARGE, BrokenPayloadError, Entry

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
_KEY = re.compile(rb'[\s,]*+"([^"\\\n]*+)"\s*+:\s*+')
_WRAPPER_END = re.compile(rb"[\s,]*+\}")
# What may follow a value in a list, as against one that a stray bracket has closed too early.
_AFTER_A_VALUE = re.compile(rb'\s*+[\]{\[]|\s*+\Z|(?:\s*+,|[ \t]*+[\r\n])(?!\s*+(?:"[^"\n]*+"\s*+:|\}))')
_LIST_END = re.compile(rb"\s*+\]")
_NOT_A_FIELD = rb'(?!\s*+"(?:tag|code|\w|\d{3})")'
_LOOK_AHEAD = 1024
_USUAL_LINE_BYTES = 1 << 16
_LIST_KEYS = (b"records", b"sourceRecords", b"parsedRecords", b"collection")
_RECORD_KEYS = (b"leader", b"fields", b"parsedRecord")
_BREAKS_OFF = "The JSON breaks off before its end. Send the whole file again."


class JsonFramer:
    def __init__(self, read: Callable[[bytes], Entry]) -> None:
        self._read = read
        self._pending = b""
        self._open = b""  # The brackets of the lists and wrappers around this place.
        self._last_record = b""
        self._is_one_to_a_line = True
        self._retry_at = 0  # A long record is looked at again only when it has doubled.

    def feed(self, data: bytes, *, last: bool) -> Iterator[Entry]:
        data = self._pending = self._pending + data
        if len(data) < self._retry_at and not last:
            return
        at = 0
        while (at := _skip_between(data, at)) < len(data):
            if (after := self._pass_brackets(data, at)) is not None:
                at = after
                continue
            found = None if self._open.endswith(b"{") else self._next_entry(data, at, last)
            if found is None:
                break
            entry, at = found
            yield entry
        self._pending = data[at:]
        self._retry_at = min(2 * len(self._pending), MAX_RECORD_BYTES + 1)
        if (last and self._open) or (self._open.endswith(b"{") and len(self._pending) > MAX_RECORD_BYTES):
            raise BrokenPayloadError(_BREAKS_OFF)

    def _pass_brackets(self, data: bytes, at: int) -> int | None:
        """Where reading goes on, if a list or a wrapper starts or ends here."""
        in_list, in_wrapper = self._open.endswith(b"["), self._open.endswith(b"{")
        if in_wrapper:
            at, is_list = _pass_members(data, at)
            if is_list:
                self._open += b"["
                return at
            if end := _WRAPPER_END.match(data, at):
                self._open = self._open[:-1]
                return end.end()
        elif data[at] == ord("]" if in_list else "["):
            self._open = self._open[:-1] if in_list else b"["
            return at + 1
        elif data[at] == ord("{") and b"{" not in self._open:
            at, is_list = _pass_members(data, at + 1)
            if is_list:
                self._open += b"{["
                return at
        return None

    def _whole_line(self, data: bytes, at: int) -> tuple[Entry, int] | None:
        """Most files have a record to a line, and a line's end is far quicker to find than a closing bracket."""
        end = data.find(b"\n", at, at + _USUAL_LINE_BYTES)
        if end < 0:  # All on one line, so the next record's start stands in for the line's end.
            end = data.find(b'{"leader"', at + 1, at + _USUAL_LINE_BYTES)
        if end < 0:
            return None
        line = data[at:end].rstrip(b", \r")
        entry = self._read(line)
        if not entry.record:
            self._is_one_to_a_line = False  # So that no more is parsed twice.
            return None
        self._last_record = line
        return entry, at + len(line)

    def _next_entry(self, data: bytes, at: int, last: bool) -> tuple[Entry, int] | None:
        """The entry that starts here and where it ends, or None until more has arrived."""
        if self._is_one_to_a_line and (found := self._whole_line(data, at)):
            return found
        limit = at + MAX_RECORD_BYTES
        can_grow = len(data) <= limit and not last
        value, is_whole = _value_at(data, at)
        if value and is_whole:
            entry = self._read(value[0])
            if entry.record:
                self._last_record = value[0]
                return entry, value.end()
            if can_grow and len(data) < value.end() + _LOOK_AHEAD:
                return None
            if _is_json(value[0]) and _AFTER_A_VALUE.match(data, value.end()):
                return entry, value.end()
        elif value and can_grow:
            return None
        # The brackets cannot be trusted, so the damaged record ends where the next one is seen to start.
        if following := self._record_start(data, at).search(data, at + 1, limit):
            return self._read(data[at : following.start()]), following.start()
        if can_grow:
            return None
        if value and is_whole and len(data) <= limit:
            if not self._open:
                return self._read(data[at:].rstrip()), len(data)
            if _LIST_END.match(data, value.end()):
                return self._read(value[0]), value.end()
        if value:
            raise BrokenPayloadError(str(TOO_LARGE) if len(data) > limit else _BREAKS_OFF)
        raise BrokenPayloadError(
            f"The JSON has an unclosed string or a stray bracket, or is nested more than {MAX_NESTING} deep. "
            "Check it with a JSON validator."
        )

    def _record_start(self, data: bytes, at: int) -> re.Pattern[bytes]:
        """Matches before an object that starts as records do, and that is not the value of a key."""
        own_keys = (_KEY.match(self._last_record, 1), _KEY.match(data, at + 1) if data[at] == ord("{") else None)
        keys = b"|".join([*_RECORD_KEYS, *(re.escape(key[1]) for key in own_keys if key)])
        start = rb'(?<![:\s]),?\s*+\{\s*+"(?:%b)"\s*+:' % keys
        in_the_margin = rb'"(?:%b)"' % keys if self._open else _NOT_A_FIELD
        return re.compile(rb"%b|[\r\n]\{%b" % (start, in_the_margin))


def _value_at(data: bytes, at: int) -> tuple[re.Match[bytes] | None, bool]:
    """The value, or as much of it as has arrived, and whether that is all of it."""
    is_bracketed = data[at : at + 1] in (b"{", b"[")
    value = (_BRACKETED if is_bracketed else _SCALAR).match(data, at, at + MAX_RECORD_BYTES)
    return value, value is not None and (bool(value["closed"]) if is_bracketed else value.end() < len(data))


def _pass_members(data: bytes, at: int) -> tuple[int, bool]:
    """Pass a wrapper's members, such as totalRecords. Also: was the last thing passed the start of a record list?"""
    while (key := _KEY.match(data, at)) and key[1] not in _RECORD_KEYS:
        if key[1] in _LIST_KEYS and data.startswith(b"[", key.end()):
            return key.end() + 1, True
        value, is_whole = _value_at(data, key.end())
        if value is None or not is_whole or b'"leader"' in value[0]:
            break
        at = value.end()
    return at, False


def _is_json(raw: bytes) -> bool:
    try:
        msgspec.json.decode(raw.decode(errors="replace"), type=msgspec.Raw)
    except msgspec.DecodeError:
        return False
    return True


def _skip_between(data: bytes, at: int) -> int:
    found = _BETWEEN.match(data, at)
    return found.end() if found else at
