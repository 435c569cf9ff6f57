"""Aleph sequential: `000000001 24510 L $$aText`."""

import re

from importer.marc.encodings import decode_text
from importer.marc.entry import UnreadableError, UnwritableError
from importer.marc.lines import LineParser
from importer.marc.structure import data_field, sound_record
from importer.marc.wire import WireField, WireRecord
from importer.problem import Problem, excerpt

LINE_START = r"\d{9} .{5} [A-Za-z](?: |$)"
_LINE = re.compile(LINE_START)
# In "US$$$b" the first dollar sign belongs to the text.
_DELIMITER = re.compile(r"\$\$(?!\$)")
_NEW_SUBFIELD, _SAME_SUBFIELD = "9^", "9^^"


class AlephParser(LineParser):
    def __init__(self) -> None:
        super().__init__()
        self._number = b""
        self._opening_tags: set[bytes] = set()

    def starts_record(self, line: bytes) -> bool:
        number, tag = line[:9], line[10:13]
        # Two records in a row may have one number; a second FMT or LDR gives that away.
        is_new = (number != self._number and number.isdigit()) or tag in self._opening_tags
        if is_new:
            self._number, self._opening_tags = number, set()
        if tag in (b"FMT", b"LDR"):
            self._opening_tags.add(tag)
        return is_new

    def parse(self, text: bytes, warnings: list[Problem]) -> WireRecord:
        leader = None
        fields: list[WireField] = []
        lines = decode_text(text, warnings).split("\n")
        for line in lines:
            if not _LINE.match(line):
                raise UnreadableError("", f"The line {excerpt(line)} is not like '000000001 24510 L $$aText'")
            tag, content = line[10:13], line[18:]
            if content.startswith("$$"):
                pieces = _DELIMITER.split(content) if "$$$" in content else content.split("$$")
                if pieces[1] in (_NEW_SUBFIELD, _SAME_SUBFIELD) and fields and _continue(fields[-1], tag, pieces):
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
        record = sound_record(leader, fields, warnings)
        return record if record.control("001") else record.with_id(lines[0][:9])


def _continue(field: WireField, tag: str, pieces: list[str]) -> bool:
    """Add a continuation line to the field before it, if that is the field that it continues."""
    if field.tag != tag or not field.subfields:
        return False
    more = data_field(tag, "  ", pieces[2:], []).subfields
    end = field.subfields[-1]
    end.value = end.value.removesuffix("^")
    if pieces[1] == _SAME_SUBFIELD and more and more[0].code == end.code:
        end.value = f"{end.value} {more.pop(0).value}"
    field.subfields += more
    return True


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
