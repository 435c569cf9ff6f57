"""What every record must be like, whatever its format, and the repairs that get it there."""

import re
import string

from importer.marc.blanks import FIXED_TAGS, leader_with_blanks
from importer.marc.entry import UnreadableError, UnwritableError, repair
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.problem import Problem, excerpt

LEADER_LENGTH = 24
TWO_LEADERS = "The record has two leaders, so two records may have run together"
_INDICATORS = frozenset(string.ascii_letters + string.digits + " |")
_CODES = frozenset(string.ascii_letters + string.digits + string.punctuation)
_WRITTEN_BLANKS = frozenset(("#", "_", "\\", "^", "-", "\xa0"))
_NUMERIC_TAGS = frozenset(f"{number:03}" for number in range(1000))
_TAG = re.compile("[0-9A-Za-z]{3}")
_LEADER_TAGS = ("LDR", "ldr", "000", "leader", "LEADER")
_FIELD_TAGS = _NUMERIC_TAGS.difference(_LEADER_TAGS)


def repaired_record(leader: str | None, fields: list[WireField], warnings: list[Problem]) -> WireRecord:
    """The record, with each repair added to the warnings. Raises UnreadableError."""
    has_empty_fields = False
    for field in fields:
        if field.tag not in _NUMERIC_TAGS:
            _mend_tag(field, warnings)
        if field.value is not None:
            continue
        if field.ind1 not in _INDICATORS or field.ind2 not in _INDICATORS:
            field.ind1 = _mend_indicator(field.tag, field.ind1, warnings)
            field.ind2 = _mend_indicator(field.tag, field.ind2, warnings)
        for subfield in field.subfields:
            if subfield.code not in _CODES:
                _check_code(field.tag, subfield, warnings)
        if not field.subfields:
            has_empty_fields = True
            warnings.append(repair("empty_field", field.tag, "The field has no subfields and was left out"))
    if has_empty_fields:
        fields = [field for field in fields if field.value is not None or field.subfields]
    return record_of_sound_fields(leader, fields, warnings)


def record_of_sound_fields(leader: str | None, fields: list[WireField], warnings: list[Problem]) -> WireRecord:
    """For a reader that has seen that no tag, indicator or code needs repair, and that no data field is empty."""
    if not fields:
        raise UnreadableError("", "The record has no fields with any content")
    if not leader:
        raise UnreadableError("leader", "The record has no leader")
    fixed_fields = [field for field in fields if field.value is not None and field.tag in FIXED_TAGS]
    return WireRecord(_mend_leader(leader_with_blanks(leader, fixed_fields, warnings), warnings), fields)


def are_sound(fields: list[WireField]) -> bool:
    """Whether each is a control field or a data field with no empty subfield, needs no repair, and is no leader."""
    for field in fields:
        if field.tag not in _FIELD_TAGS and (field.tag in _LEADER_TAGS or not _TAG.fullmatch(field.tag)):
            return False
        if field.value is not None:
            if field.subfields:
                return False
        elif not field.subfields or field.ind1 not in _INDICATORS or field.ind2 not in _INDICATORS:
            return False
        for subfield in field.subfields:
            if subfield.code not in _CODES or not subfield.value:
                return False
    return True


def take_leader(stated: str | None, fields: list[WireField], warnings: list[Problem]) -> str | None:
    """The leader, which XML and JSON may give as a control field. That is then taken out of the fields."""
    found = [field for field in fields if field.tag in _LEADER_TAGS and field.value is not None]
    if len(found) > 1:
        raise UnreadableError("leader", TWO_LEADERS)
    if not found:
        return stated
    fields.remove(found[0])
    if stated and stated != found[0].value:
        cause = f"The record has a leader, so its field {found[0].tag}, {excerpt(found[0].value or '')}, was left out"
        warnings.append(repair("second_leader", "leader", cause))
    return stated or found[0].value


def data_field(tag: str, indicators: str, pieces: list[str], warnings: list[Problem]) -> WireField:
    """A field from text that was split at its delimiters: each piece is a code and a value."""
    subfields = [WireSubfield(piece[0], piece[1:]) for piece in pieces if piece]
    if len(indicators) > 2 and indicators[2:].strip():
        subfields.insert(0, text_without_code(tag, indicators[2:], warnings))
    return WireField(tag, None, indicators[:1], indicators[1:2], subfields)


def text_without_code(tag: str, text: str, warnings: list[Problem]) -> WireSubfield:
    warnings.append(repair("missing_code", tag, "Text before the first subfield code was put in $a"))
    return WireSubfield("a", text)


def require_delimitable(record: WireRecord) -> None:
    """Raise UnwritableError unless ISO 2709 and MRK can hold the record.

    They tell a control field by its tag alone, and take one character as the subfield code.
    """
    for field in record.fields:
        if field.value is not None and field.tag >= "010" and field.tag.isdigit():
            raise UnwritableError(f"field {field.tag} has a value but no subfields")
        for subfield in field.subfields:
            if len(subfield.code) != 1:
                raise UnwritableError(f"field {field.tag} has a subfield code that is not one character")


def _mend_tag(field: WireField, warnings: list[Problem]) -> None:
    tag = field.tag
    if _TAG.fullmatch(tag):
        return
    if len(tag) < 3 and tag.zfill(3) in _NUMERIC_TAGS and tag:
        field.tag = tag.zfill(3)
        warnings.append(repair("short_tag", field.tag, f"The tag {tag!r} was padded with zeros"))
    elif len(tag) == 3 and tag.isascii() and tag.isprintable():
        warnings.append(Problem("odd_tag", tag, f"The tag {tag!r} is not three letters or digits", "Correct the tag"))
    else:
        raise UnreadableError("", f"The tag {excerpt(tag)} is not three letters or digits")


def _mend_indicator(tag: str, indicator: str, warnings: list[Problem]) -> str:
    if indicator in _INDICATORS:
        return indicator
    if not indicator:
        cause = "A missing indicator was made blank"
    elif indicator in _WRITTEN_BLANKS:
        cause = f"The indicator {indicator!r} was read as a blank"
    else:
        cause = f"The indicator {excerpt(indicator)} is not a letter or digit and was made blank"
    warnings.append(repair("bad_indicator", tag, cause))
    return " "


def _check_code(tag: str, subfield: WireSubfield, warnings: list[Problem]) -> None:
    if not subfield.code:
        raise UnreadableError(tag, f"The subfield {excerpt(subfield.value)} has no code")
    cause = f"The subfield code {excerpt(subfield.code)} is not one letter or digit"
    warnings.append(Problem("odd_code", tag, cause, "Put the right code before the text"))


def _mend_leader(leader: str, warnings: list[Problem]) -> str:
    if len(leader) == LEADER_LENGTH:
        return leader
    if len(leader.strip()) > LEADER_LENGTH:
        raise UnreadableError("leader", f"The leader {excerpt(leader)} has {len(leader)} characters, not 24")
    warnings.append(repair("leader_length", "leader", f"The leader {excerpt(leader)} was padded or trimmed to 24"))
    # A leader whose blank record length was trimmed away still ends in its entry map.
    trimmed = leader.strip()
    if trimmed.endswith("4500") and not trimmed[:5].isdigit():
        return trimmed.rjust(LEADER_LENGTH)
    return (trimmed if len(leader) > LEADER_LENGTH else leader).ljust(LEADER_LENGTH)
