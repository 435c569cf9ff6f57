"""What the MARCXML schema demands of a record, and how a record that breaks it is repaired without losing its text."""

import re
import string
from xml.sax.saxutils import quoteattr

from importer.marc.entry import UnwritableError
from importer.marc.marcxml import NAMESPACE
from importer.marc.structure import LEADER_LENGTH
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.marc.xmltext import FORBIDDEN, escaped_text, without_forbidden
from importer.problem import excerpt

Repair = tuple[str, str]  # The place in the record, and what was done there.

_CONTROL_TAG = re.compile("00[1-9A-Za-z]")
_DATA_TAG = re.compile("(?!00)(?:[0-9A-Z]{3}|[0-9a-z]{3})")
_USUAL_DATA_TAGS = frozenset(f"{number:03}" for number in range(10, 1000))
_STANDARD_CONTROL_TAGS = frozenset(f"{number:03}" for number in range(1, 9))
_INDICATORS = frozenset(string.digits + string.ascii_lowercase + " ")
_CODES = frozenset(string.digits + string.ascii_letters + string.punctuation) - {"@", "|"}
_UNKNOWN_CODE = "?"
_WRITTEN_BLANKS = frozenset("#_\\^-\xa0")
_A_CODE = "[0-9A-Za-z ]"
# Each part of the leader: where it starts, what it may hold, and what is put there otherwise. "u" means unknown.
_LEADER_PARTS = (
    (0, "[0-9 ]{5}", "00000"),
    (5, _A_CODE, " "),
    (6, "[0-9A-Za-z]", None),  # The type of record cannot be guessed.
    *((position, _A_CODE, " ") for position in (7, 8, 9)),
    (10, "[2 ]{2}", "22"),
    (12, "[0-9 ]{5}", "00000"),
    (17, _A_CODE, "u"),
    (18, _A_CODE, "u"),
    (19, _A_CODE, " "),
    (20, "(?:4500| {4})", "4500"),
)
_LEADER = re.compile("".join(pattern for _, pattern, _ in _LEADER_PARTS))
_SUBFIELD_OPENINGS = {code: f"<subfield code={quoteattr(code)}>" for code in _CODES}


def finished_marcxml(record: WireRecord) -> bytes:
    """Of a conforming record: an element that can stand in any document.

    Its leader, tags and indicators need no escaping, and nobody reads it, so it has no indentation either.
    """
    parts = [f'<record xmlns="{NAMESPACE}"><leader>{record.leader}</leader>']
    for field in record.fields:
        if field.value is not None:
            parts.append(f'<controlfield tag="{field.tag}">{escaped_text(field.value)}</controlfield>')
            continue
        parts.append(f'<datafield tag="{field.tag}" ind1="{field.ind1}" ind2="{field.ind2}">')
        for subfield in field.subfields:
            parts.append(f"{_SUBFIELD_OPENINGS[subfield.code]}{escaped_text(subfield.value)}</subfield>")
        parts.append("</datafield>")
    parts.append("</record>")
    return "".join(parts).encode()


def conforming(record: WireRecord) -> tuple[WireRecord, list[Repair]]:
    """With no repairs, the record was valid. It is never changed in place. Raises UnwritableError."""
    if _LEADER.fullmatch(record.leader) and _has_only_usual_fields(record):
        return record, []
    repairs: list[Repair] = []
    leader = _repaired_leader(record.leader, repairs)
    fields = []
    for field in record.fields:
        if field.value is None and not field.subfields:
            repairs.append((field.tag, "A field with no subfields was left out"))
        else:
            fields.append(_repaired_content(_repaired_tag(field, repairs), repairs))
    ordered = sorted(fields, key=lambda field: field.value is None)
    if ordered != fields:
        repairs.append(("", "The control fields were moved before the data fields"))
    return WireRecord(leader, ordered), repairs


def _has_only_usual_fields(record: WireRecord) -> bool:
    """A short cut that nearly every record takes."""
    texts = []
    had_data_field = False
    for field in record.fields:
        if field.value is not None:
            if had_data_field or field.tag not in _STANDARD_CONTROL_TAGS:
                return False
            texts.append(field.value)
            continue
        had_data_field = True
        if field.tag not in _USUAL_DATA_TAGS or not field.subfields:
            return False
        if field.ind1 not in _INDICATORS or field.ind2 not in _INDICATORS:
            return False
        for subfield in field.subfields:
            if subfield.code not in _CODES:
                return False
            texts.append(subfield.value)
    return not FORBIDDEN.search("".join(texts))


def _repaired_leader(leader: str, repairs: list[Repair]) -> str:
    if len(leader) != LEADER_LENGTH:
        raise UnwritableError(f"the leader has {len(leader)} characters, not {LEADER_LENGTH}")
    for start, pattern, usual in _LEADER_PARTS:
        end = start + len(usual or " ")
        found = leader[start:end]
        if re.fullmatch(pattern, found):
            continue
        if usual is None:
            raise UnwritableError(f"leader/06, the type of record, is {found!r} and not a letter")
        written = " " if found in _WRITTEN_BLANKS else usual
        positions = f"{start:02}" if len(found) == 1 else f"{start:02}-{end - 1:02}"
        repairs.append((f"leader/{positions}", f"{found!r} was made {written!r}"))
        leader = leader[:start] + written + leader[end:]
    return leader


def _repaired_tag(field: WireField, repairs: list[Repair]) -> WireField:
    tag = field.tag
    if _CONTROL_TAG.fullmatch(tag):
        if field.value is not None:
            return field
        if tag in _STANDARD_CONTROL_TAGS:
            raise UnwritableError(f"the control field {tag} has subfields")
        repairs.append((tag, "A control field's subfields were written as its text"))
        return WireField(tag, str(field).removeprefix(f"{tag} "))
    if not _DATA_TAG.fullmatch(tag):
        if not tag.isascii() or not _DATA_TAG.fullmatch(tag.upper()):
            raise UnwritableError(f"the tag {excerpt(tag)} is not one that MARCXML allows")
        repairs.append((tag, "The tag was put in capitals"))
        tag = tag.upper()
    if field.value is None:
        return WireField(tag, None, field.ind1, field.ind2, field.subfields)
    repairs.append((tag, "The text of a data field with no subfields was put in $a"))
    return WireField(tag, None, " ", " ", [WireSubfield("a", field.value)])


def _repaired_content(field: WireField, repairs: list[Repair]) -> WireField:
    tag = field.tag
    if field.value is not None:
        return WireField(tag, _repaired_text(field.value, tag, repairs))
    first = _repaired_indicator(field.ind1, f"{tag} ind1", repairs)
    second = _repaired_indicator(field.ind2, f"{tag} ind2", repairs)
    subfields = []
    for subfield in field.subfields:
        code, text = subfield.code, subfield.value
        if code not in _CODES:  # Most often the code is missing, and this is the first letter of the text.
            repairs.append((tag, f"The subfield code {excerpt(code)} was put before the text, under ${_UNKNOWN_CODE}"))
            code, text = _UNKNOWN_CODE, code + text
        subfields.append(WireSubfield(code, _repaired_text(text, f"{tag} ${code}", repairs)))
    return WireField(tag, None, first, second, subfields)


def _repaired_indicator(indicator: str, place: str, repairs: list[Repair]) -> str:
    if indicator in _INDICATORS:
        return indicator
    written = indicator.lower() if indicator.isascii() and indicator.lower() in _INDICATORS else " "
    repairs.append((place, f"{excerpt(indicator)} was made {written!r}"))
    return written


def _repaired_text(text: str, place: str, repairs: list[Repair]) -> str:
    for character in dict.fromkeys(FORBIDDEN.findall(text)):
        repairs.append((place, f"The character U+{ord(character):04X}, which XML forbids, was removed"))
    return without_forbidden(text)
