"""Aleph sequential: `000000001 24510 L $$aText`."""

import re
from collections import defaultdict
from itertools import groupby

from importer.marc.entry import Entry, UnreadableError, UnwritableError
from importer.marc.lines import LineParser
from importer.marc.plainfields import plain_aleph_record
from importer.marc.structure import data_field, record_of_sound_fields, repaired_record
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.problem import Problem, excerpt

LINE_START = r"\d{9} .{5} [A-Za-z](?: |$)"
_LINE = re.compile(LINE_START)
_SOUND_LINE = re.compile(LINE_START.encode())
_SECOND_LINE = re.compile(r"\d{9} (?:FMT|LDR|\d{3})[ \w]{2} L ")
# In "US$$$b" the first dollar sign belongs to the text.
_DELIMITER = re.compile(r"\$\$(?!\$)")
_NEW_SUBFIELD, _SAME_SUBFIELD = "9^", "9^^"
_MARC8_HANDICAP = 10


class AlephParser(LineParser):
    inner_lines = re.compile(rb"(?:[0-9]{9} (?!FMT|LDR|001)[0-9A-Z]{3}.*\n)+")

    def __init__(self) -> None:
        super().__init__()
        self._opening_tags: dict[bytes, bytes] = {}  # With the number on their line.

    def starts_record(self, line: bytes) -> bool:
        """A new number alone is not enough, since it may be a damaged one. `records_in` judges that."""
        number, tag = line[:9], line[10:13]
        if tag not in (b"FMT", b"LDR", b"001"):
            return False
        earlier = self._opening_tags
        # Two records in a row may have one number; a second FMT or LDR gives that away.
        is_new = tag in earlier and (tag != b"001" or (number.isdigit() and earlier[tag] != number))
        is_new = is_new or (tag == b"FMT" and number not in earlier.values())
        self._opening_tags = ({} if is_new else earlier) | {tag: number}
        return is_new

    def lines_of_next(self, lines: list[bytes], start: bytes) -> int:
        if start[10:13] == b"FMT":
            return 0
        for count, line in enumerate(reversed(lines)):
            is_spoilt = b"FMT" in line[:15] or b"LDR" in line[:15] or not _SOUND_LINE.match(line)
            if line[:9] == lines[0][:9] or not (is_spoilt or line[:9] == start[:9]):
                # A spoilt line is the end of the record before, unless something shows that it opens this one.
                return count if _opens_record(lines[len(lines) - count :], start) else 0
        return 0

    def records_in(self, lines: list[bytes]) -> list[list[bytes]]:
        """A run of lines with a number of its own is a record. A single such line is damage, and cuts nothing."""
        if min(lines)[:9] == max(lines)[:9]:  # Then all of them have one number.
            return [lines]
        records: list[list[bytes]] = [[]]
        current = b""
        for number, group in groupby(lines, key=lambda line: line[:9]):
            run = list(group)
            if len(run) > 1 and number.isdigit():
                if current not in (b"", number):
                    records.append([])
                current = number
            records[-1] += run
        stump = lines[-1]  # The file may break off in the first line of another record.
        if len(records[-1]) > 1 and stump[:9].isdigit() and len(stump) < 13 and not lines[0].startswith(stump[:9]):
            records.append([records[-1].pop()])
        return records

    def parse(self, text: bytes, warnings: list[Problem]) -> WireRecord:
        decoded = self.decoder.whole_record(text, _MARC8_HANDICAP, warnings)
        if plain := plain_aleph_record(decoded):
            return record_of_sound_fields(plain.leader, plain.fields, warnings)
        leader = None
        fields: list[WireField] = []
        continuations: defaultdict[int, list[list[str]]] = defaultdict(list)  # By the place of their field.
        lines = decoded.split("\n")
        for line in lines:
            if not _LINE.match(line):
                raise UnreadableError("", f"The line {excerpt(line)} is not like '000000001 24510 L $$aText'")
            tag, content = line[10:13], line[18:]
            if line[:9] != lines[0][:9]:
                raise UnreadableError(tag, f"The record's lines have two numbers, {lines[0][:9]} and {line[:9]}")
            if " L " in content and _SECOND_LINE.search(content):
                raise UnreadableError(tag, "The line has run together with the next one")
            if content.startswith("$$"):
                pieces = _DELIMITER.split(content) if "$$$" in content else content.split("$$")
                is_marked = pieces[1] in (_NEW_SUBFIELD, _SAME_SUBFIELD)
                if is_marked and fields and fields[-1].tag == tag and fields[-1].subfields:
                    continuations[len(fields) - 1].append(pieces)
                    continue
                fields.append(data_field(tag, line[13:15] + pieces[0], pieces[1:], warnings))
            elif tag.upper() == "LDR":
                leader = content.replace("^", " ")
            elif tag < "010" or not tag.isdigit():
                if tag.upper() != "FMT":
                    fields.append(WireField(tag, content.replace("^", " ")))
            else:
                first, *pieces = _DELIMITER.split(content)
                fields.append(data_field(tag, line[13:15] + first, pieces, warnings))
        for place, more in continuations.items():
            _join_continuations(fields[place], more)
        return repaired_record(leader, fields, warnings)

    def entry(self, text: bytes) -> Entry:
        entry = super().entry(text)
        if entry.record and not entry.record.control("001"):
            entry.record, entry.id_is_line_number = entry.record.with_id(text[:9].decode("latin-1")), True
        return entry


def _opens_record(lines: list[bytes], start: bytes) -> bool:
    return any(line[:9] == start[:9] or b"FMT" in line[:15] or b"LDR" in line[:15] for line in lines)


def _join_continuations(field: WireField, lines: list[list[str]]) -> None:
    """Add its continuation lines, each split at its delimiters."""
    subfields = [(subfield.code, [subfield.value]) for subfield in field.subfields]
    for _, mark, *pieces in lines:
        more = [(piece[0], [piece[1:]]) for piece in pieces if piece]
        code, parts = subfields[-1]
        parts[-1] = parts[-1].removesuffix("^")
        if mark == _SAME_SUBFIELD and more and more[0][0] == code:
            parts += more.pop(0)[1]
        subfields += more
    field.subfields = [WireSubfield(code, " ".join(parts)) for code, parts in subfields]


def write_alephseq(record: WireRecord, position: int) -> bytes:
    own_id = record.control("001")
    number = own_id if re.fullmatch("[0-9]{9}", own_id) else f"{position:09}"
    lines = [f"{number} FMT   L {_aleph_format(record.leader)}", f"{number} LDR   L {record.leader.replace(' ', '^')}"]
    for field in record.fields:
        if field.value is None:
            content = "".join(f"$${sub.code}{sub.value}" for sub in field.subfields)
        else:
            content = field.value.replace(" ", "^")
        lines.append(f"{number} {field.tag}{field.ind1 + field.ind2:2} L {content}")
    text = "\n".join(lines).encode() + b"\n"
    # The format has no escapes, so the only sure test is to read it back.
    read_back = [entry.record for entry in AlephParser().feed(text, last=True)]
    if read_back != [record if own_id else record.with_id(number)]:
        raise UnwritableError("it has a line break, '$$', a long subfield code, '^' in a control field, or an FMT")
    return text


def _aleph_format(leader: str) -> str:
    if leader[6] == "a" and leader[7] in "bis":
        return "SE"
    kinds = {"cdij": "MU", "ef": "MP", "gkor": "VM", "m": "CF", "p": "MX", "z": "AU"}
    return next((name for codes, name in kinds.items() if leader[6] in codes), "BK")
