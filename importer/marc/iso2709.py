"""ISO 2709. Records and fields are found by their terminators, because the lengths in real files are often wrong."""

import re
from collections.abc import Iterator
from itertools import accumulate, pairwise

from importer.marc.decoding import Decoder
from importer.marc.encodings import MARC8, UTF8, is_utf8
from importer.marc.entry import MAX_RECORD_BYTES, TOO_LARGE, Entry, UnreadableError, UnwritableError, attempt, repair
from importer.marc.plainfields import plain_iso2709_fields
from importer.marc.structure import (
    LEADER_LENGTH,
    data_field,
    record_of_sound_fields,
    repaired_record,
    require_delimitable,
)
from importer.marc.wire import WireField, WireRecord
from importer.problem import Problem, excerpt

_RECORD_END, _FIELD_END = b"\x1d", b"\x1e"
_FILLER = b" \t\r\n\x00\x1a\xef\xbb\xbf"
_ENTRY_LENGTH = 12
_FOUR_DIGITS = [str(number).zfill(4) for number in range(10_000)]  # Formatting is slow.
_LEADER_AND_ENTRY = re.compile(rb"\d{5}[a-z ]{2}[ -~]{5}\d{5}[ -~]{3}45[0 ]{2}\w{3}\d{9}")
_SUBFIELD_START = rb"(\x1f[^\x1b\x1f]?)"
# Leader/09 is so often wrong that it only tips the balance between MARC-8 and the code pages.
_MARC8_HANDICAPS = {True: 1, False: -1}
_REALLY_UTF8 = repair("wrong_encoding", "leader/09", "The leader says MARC-8, but the text is UTF-8")
_REALLY_MARC8 = repair("wrong_encoding", "leader/09", "The leader says UTF-8, but the text is MARC-8")
_DELIMITERS = re.compile("[\x1d\x1e\x1f]")


class Iso2709Parser:
    def __init__(self) -> None:
        self.notes: list[Problem] = []
        self.decoder = Decoder()
        self._pending = b""
        self._skipping = False  # Through the rest of a record that is too large.

    def feed(self, data: bytes, *, last: bool) -> Iterator[Entry]:
        frames, self._pending = _frames(self._pending + data, last=last)
        if last:
            frames.append(self._pending)
        for frame in frames:
            if self._skipping:
                self._skipping = False
            elif len(frame) > MAX_RECORD_BYTES:
                yield Entry(None, problem=TOO_LARGE)
            else:
                yield from (_entry(raw, self.decoder) for raw in _records_in(frame))
        if len(self._pending) > MAX_RECORD_BYTES and not last:
            if not self._skipping:
                yield Entry(None, problem=TOO_LARGE)
            self._pending, self._skipping = b"", True


def _frames(data: bytes, *, last: bool) -> tuple[list[bytes], bytes]:
    """What stands between terminators, and the rest. A terminator that the length shows to be stray cuts nothing."""
    frames, at = [], 0
    while (end := data.find(_RECORD_END, at)) >= 0:
        record = data[at:end].lstrip(_FILLER)
        missing = int(record[:5]) - len(record) - 1 if len(record) >= 5 and record[:5].isdigit() else 0
        if missing > 0 or (missing == 0 and not record.endswith(_FIELD_END)):
            if not last and len(data) < end + missing + 2:
                break
            # One byte further, if the stray terminator was added and did not replace anything.
            stated_end = data.rfind(_FIELD_END + _RECORD_END, end + missing - 1, end + missing + 2) + 1
            if stated_end > end and not _LEADER_AND_ENTRY.search(data, end, stated_end):
                end = stated_end
        frames.append(data[at:end])
        at = end + 1
    return frames, data[at:]


def _records_in(frame: bytes) -> list[bytes]:
    """One record, unless a terminator is missing or rubbish stands before the leader."""
    record = frame.lstrip(_FILLER)
    if not record:
        return []
    if record[:5] == b"%05d" % (len(record) + 1):
        return [record]
    if record[:1].isalpha() and frame[: -len(record)].endswith(b"     "):
        record = b"     " + record
    # From the fourth byte on: a length of six or seven digits is no second leader.
    starts = [0, *(found.start() for found in _LEADER_AND_ENTRY.finditer(record, 3)), len(record)]
    return [record[start:end] for start, end in pairwise(starts)]


def _entry(raw: bytes, decoder: Decoder) -> Entry:
    return attempt(lambda warnings: _parse(raw, decoder, warnings), lambda: raw + _RECORD_END)


def _parse(raw: bytes, decoder: Decoder, warnings: list[Problem]) -> WireRecord:
    head, found, body = raw.partition(_FIELD_END)
    if not found or len(head) < LEADER_LENGTH + _ENTRY_LENGTH:
        raise UnreadableError("", f"{excerpt(raw)} does not start with a leader and a directory")
    if raw[:5] != b"%05d" % (len(raw) + 1):
        cause = f"The leader gives the length as {excerpt(raw[:5])}, but the record has {len(raw) + 1} bytes"
        warnings.append(repair("wrong_length", "leader/00-04", cause))
        head = _without_overflow(head)
    leader, directory = _leader_and_directory(head, warnings)
    tags, contents = _fields(directory, body, warnings)
    texts = _decode(contents, decoder, leader[9] == "a", warnings)
    leader = f"{leader[:9]}a{leader[10:]}"
    if plain := plain_iso2709_fields(tags, texts):
        return record_of_sound_fields(leader, plain, warnings)
    fields = []
    for tag, text in zip(tags, texts, strict=True):
        indicators, *pieces = text.split("\x1f")
        if not pieces and (tag < "010" or not tag.isdigit()):
            fields.append(WireField(tag, text))
        elif tag < "010" and len(indicators) > 2:
            fields.append(WireField(tag, text.replace("\x1f", "$")))
            warnings.append(repair("control_subfield", tag, "A subfield delimiter in a control field became $"))
        else:
            fields.append(data_field(tag, indicators if pieces else _with_indicators(text), pieces, warnings))
    return repaired_record(leader, fields, warnings)


def _leader_and_directory(head: bytes, warnings: list[Problem]) -> tuple[str, str]:
    """A leader is 24 bytes, unless a program that counts characters has put one of several bytes in it."""
    text = head.decode("latin-1")
    if text[:LEADER_LENGTH].isascii():
        return text[:LEADER_LENGTH], text[LEADER_LENGTH:]
    if is_utf8(head) and len(head.decode()) % _ENTRY_LENGTH == 0:
        text = head.decode()
    leader = re.sub("[^\x00-\x7f\xa0]", " ", text[:LEADER_LENGTH])
    if leader != text[:LEADER_LENGTH]:
        cause = f"What is not ASCII in the leader {text[:LEADER_LENGTH]!r} was made blank"
        warnings.append(repair("leader_character", "leader", cause))
    return leader, text[LEADER_LENGTH:]


def _decode(contents: list[bytes], decoder: Decoder, says_utf8: bool, warnings: list[Problem]) -> list[str]:
    data, stated = _FIELD_END.join(contents), decoder.file.stated
    if decoder.is_plain_utf8(data):
        may_be_marc8 = stated == MARC8 if stated else not says_utf8
        if not (may_be_marc8 and b"&#x" in data and data.isascii()):
            if may_be_marc8 and not data.isascii():
                warnings.append(_REALLY_UTF8)
            return data.decode().split("\x1e") if contents else []
        encodings = [MARC8] * len(contents)
    else:
        encodings = decoder.encodings(contents, _MARC8_HANDICAPS[says_utf8], warnings)
    if not stated and says_utf8 and MARC8 in encodings:
        warnings.append(_REALLY_MARC8)
    elif not stated and not says_utf8 and UTF8 in encodings:
        warnings.append(_REALLY_UTF8)
    pairs = zip(contents, encodings, strict=True)
    return [decoder.field(content, encoding, _SUBFIELD_START, warnings) for content, encoding in pairs]


def _with_indicators(text: str) -> str:
    """The text of a field that has no subfields, with blank indicators put first if it lacks them too."""
    return text if set(text[:2]) <= set(" 0123456789") and not text[:3].isdigit() else "  " + text


def _without_overflow(head: bytes) -> bytes:
    """Some writers let a length over 99,999 push the rest of the leader to the right."""
    extra = len(head[5:8]) - len(head[5:8].lstrip(b"0123456789"))
    if not extra or len(head) < LEADER_LENGTH + extra + _ENTRY_LENGTH:
        return head
    head = b"99999" + head[5 + extra :]
    if len(head) > 99_999 and head[12:18] == b"%d" % len(head):
        head = head[:12] + b"99999" + head[18:]
    return head


def _fields(directory: str, body: bytes, warnings: list[Problem]) -> tuple[list[str], list[bytes]]:
    """The tags and the fields' bytes. The directory gives the tags, and its lengths are only checked."""
    contents = body.split(_FIELD_END)
    tail = contents.pop()
    lengths = [len(content) + 1 for content in contents]
    tags = [directory[at : at + 3] for at in range(0, len(directory), _ENTRY_LENGTH)]
    if not tail and _is_exact(directory, tags, lengths):
        return tags, contents
    entries = [directory[at : at + _ENTRY_LENGTH] for at in range(0, len(directory), _ENTRY_LENGTH)]
    expected = [f"{length:04}{start:05}" for length, start in zip(lengths, accumulate([0, *lengths]), strict=False)]
    stated = [entry[3:] for entry in entries]
    has_tail = bool(tail.strip(_FILLER))
    if stated == expected and not has_tail:
        return tags, contents
    if sorted(stated) == sorted(expected) and not has_tail:  # Fields may be stored in any order.
        stored = dict(zip(expected, contents, strict=True))
        return tags, [stored[place] for place in stated]

    if has_tail:
        contents.append(tail)
        if len(contents) == len(entries) and stated[-1][:4].isdigit() and int(stated[-1][:4]) > len(tail) + 1:
            raise UnreadableError(tags[-1], "The record breaks off in its last field", "Send the whole file again")
    if len(directory) != _ENTRY_LENGTH * len(contents):
        tags = _tags_of_wide_entries(directory, expected)
    if len(tags) != len(contents):
        cause = f"The directory lists {len(entries)} fields, but the record holds {len(contents)}"
        raise UnreadableError("directory", f"{cause}: it is cut short or damaged")
    cause = "The directory's lengths are wrong; the fields were found by their terminators"
    warnings.append(repair("wrong_directory", "directory", cause))
    return tags, contents


def _is_exact(directory: str, tags: list[str], lengths: list[int]) -> bool:
    """Whether it is the directory that these fields would be given. A long record is not looked at."""
    if len(tags) != len(lengths) or sum(lengths) >= len(_FOUR_DIGITS):
        return False
    entries, start = [], 0
    for tag, length in zip(tags, lengths, strict=True):
        entries.append(f"{tag}{_FOUR_DIGITS[length]}0{_FOUR_DIGITS[start]}")
        start += length
    return directory == "".join(entries)


def _tags_of_wide_entries(directory: str, places: list[str]) -> list[str]:
    """The tags of a directory whose numbers outgrew their columns. Empty if it is not that."""
    tags, at = [], 0
    for place in places:
        tags.append(directory[at : at + 3])
        at += 3 + len(place)
    return tags if at == len(directory) else []


def has_false_lengths(written: bytes) -> bool:
    """Whether the record or one of its fields is too long for the digits that ISO 2709 gives it."""
    if len(written) <= 9999:
        return False
    return len(written) > 99_999 or any(len(content) >= 9999 for content in written.split(_FIELD_END)[1:])


def write_iso2709(record: WireRecord, position: int) -> bytes:
    """UTF-8. A length too great for its columns is written as all nines: the terminators still frame it."""
    require_delimitable(record)
    directory, contents, start = [], [], 0
    for field in record.fields:
        if field.value is None:
            pieces = [field.ind1 + field.ind2, *[sub.code + sub.value for sub in field.subfields]]
        else:
            pieces = [field.value]
        if _DELIMITERS.search("".join(pieces)):
            raise UnwritableError(f"field {field.tag} has an ISO 2709 delimiter in its text")
        content = "\x1f".join(pieces).encode() + _FIELD_END
        directory.append(f"{field.tag}{min(len(content), 9999):04}{min(start, 99_999):05}")
        contents.append(content)
        start += len(content)
    base = LEADER_LENGTH + _ENTRY_LENGTH * len(directory) + 1
    old = record.leader
    leader = f"{min(base + start + 1, 99_999):05}{old[5:9]}a22{min(base, 99_999):05}{old[17:20]}4500"
    if not leader.isascii() or not leader.isprintable():
        raise UnwritableError("the leader is not plain ASCII")
    return b"".join([(leader + "".join(directory)).encode(), _FIELD_END, *contents, _RECORD_END])
