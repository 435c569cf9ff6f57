"""Will the loader and the catalogue take this record? What they cannot take is in the profile's limits."""

import re
import string
from collections.abc import Iterator

from msgspec.structs import replace
from pymarc import Record

from importer.decision.outcome import Outcome, Reason, Rejected, rejection
from importer.marc.entry import repair
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.problem import Problem, excerpt
from importer.profiles import Profile
from importer.profiles.model import Limits

_CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f]")
_CONTROL_BYTES = bytes([*range(0x20), 0x7F])
_PLAIN_CODES = frozenset(string.ascii_letters + string.digits)
_BYTES_PER_FIELD, _BYTES_PER_SUBFIELD = 10, 3
# A long field is cut about every half line, a little earlier where a sentence ends. Each further line costs
# as much as a field, the marks that join it to the line before, and its subfield's code again.
_SHARE_OF_A_LINE_FILLED = 0.45
_BYTES_PER_CONTINUATION = _BYTES_PER_FIELD + len("^$$9^^") + _BYTES_PER_SUBFIELD


def check_organisation(record: Record, profile: Profile) -> Rejected | None:
    own = profile.identity.organisation
    for field in record.get_fields("003"):
        if own and field.data != own:
            message = f"Field 003 is {excerpt(field.data or '')}, but this catalogue takes only {own!r}."
            remedy = "Move the other system's id to 035, as (003)001, and remove the 003"
            return rejection(Reason.INVALID, "foreign_003", message, remedy, place="003")
    return None


def make_storable(outcome: Outcome, limits: Limits) -> Rejected | None:
    """Mends the outcome's result with a warning where the limits allow that, and otherwise refuses it."""
    if outcome.result is None or _is_plainly_storable(outcome.result, limits):
        return None
    repairs: list[Problem] = []
    fields = [_mended(field, limits, repairs) for field in outcome.result.fields]
    record = WireRecord(outcome.result.leader, list(filter(None, fields)))
    if problems := tuple(_misfits(record, limits)):
        return invalid_record(problems)
    outcome.result, outcome.repairs = record, [*outcome.repairs, *repairs]
    return None


def invalid_record(problems: tuple[Problem, ...]) -> Rejected:
    more = f" And {len(problems) - 3} more." if len(problems) > 3 else ""
    return Rejected(Reason.INVALID, f"Error in record. {' '.join(map(str, problems[:3]))}{more}", problems)


def _is_plainly_storable(record: WireRecord, limits: Limits) -> bool:
    """A quick look, which nearly every record passes. It may doubt a sound record, but never passes a bad one."""
    texts = [record.leader]
    for field in record.fields:
        if field.value is None:
            for subfield in field.subfields:
                if subfield.code not in _PLAIN_CODES:
                    return False
                texts.append(subfield.value)
        elif field.value:
            texts.append(field.value)
        else:
            return False
    whole = " ".join(texts)
    encoded = whole.encode()
    if len(encoded.translate(None, _CONTROL_BYTES)) < len(encoded) or 0 < limits.subfield_characters < len(encoded):
        return False
    # Continuation lines cannot double a record's size.
    size = len(encoded) + _BYTES_PER_FIELD * len(record.fields) + _BYTES_PER_SUBFIELD * len(texts)
    for text in limits.forbidden_text:
        if text[:1] in whole and text in whole:  # One character is far quicker to look for than several.
            return False
    return not 0 < limits.record_bytes < 2 * size


def _mended(field: WireField, limits: Limits, repairs: list[Problem]) -> WireField | None:
    if field.value == "" and limits.empty_control_fields == "remove":
        repairs.append(repair("empty_field", field.tag, "The control field is empty and was left out"))
        return None
    if limits.control_characters != "replace":
        return field

    def with_spaces(text: str, place: str) -> str:
        if found := _CONTROL_CHARACTER.search(text):
            cause = f"The control character U+{ord(found[0]):04X} was replaced with a space"
            repairs.append(repair("control_character", place, cause))
        return _CONTROL_CHARACTER.sub(" ", text)

    subfields = [WireSubfield(sub.code, with_spaces(sub.value, f"{field.tag} ${sub.code}")) for sub in field.subfields]
    return replace(field, value=field.value and with_spaces(field.value, field.tag), subfields=subfields)


def _texts(record: WireRecord) -> Iterator[tuple[str, str]]:
    """Each with its place."""
    yield "leader", record.leader
    for field in record.fields:
        if field.value is not None:
            yield field.tag, field.value
        for subfield in field.subfields:
            yield f"{field.tag} ${subfield.code}", subfield.value


def _stored_size(field: WireField, limits: Limits) -> int:
    content = len((field.value or "").encode())
    content += sum(_BYTES_PER_SUBFIELD + len(subfield.value.encode()) for subfield in field.subfields)
    is_split = 0 < limits.line_bytes < content
    continuations = int(content / (limits.line_bytes * _SHARE_OF_A_LINE_FILLED)) if is_split else 0
    return _BYTES_PER_FIELD + content + continuations * _BYTES_PER_CONTINUATION


def _misfits(record: WireRecord, limits: Limits) -> Iterator[Problem]:
    for place, text in _texts(record):
        if limits.control_characters != "keep" and (found := _CONTROL_CHARACTER.search(place + text)):
            cause = f"{excerpt(text)} has the control character U+{ord(found[0]):04X}"
            yield Problem("control_character", place, cause, "Remove it, or put a space in its place")
        for forbidden in limits.forbidden_text:
            if forbidden in text:
                cause = f"{excerpt(text)} has {forbidden!r}, which the catalogue cannot store"
                yield Problem("forbidden_text", place, cause, "Write it another way")
        if 0 < limits.subfield_characters < len(text):
            cause = f"The text has {len(text)} characters, and the loader takes at most {limits.subfield_characters}"
            yield Problem("long_subfield", place, cause, "Divide it between several fields")
    if limits.long_subfield_codes == "refuse":
        yield from _long_codes(record)
    size = sum(_stored_size(field, limits) for field in record.fields)
    if 0 < limits.record_bytes < size:
        cause = f"The record has {size} bytes, and the catalogue stores at most {limits.record_bytes}"
        yield Problem("too_long", "", cause, "Shorten or remove its longest fields")


def _long_codes(record: WireRecord) -> Iterator[Problem]:
    for field in record.fields:
        for subfield in field.subfields:
            if len(subfield.code) != 1:
                cause = f"The subfield code {excerpt(subfield.code)} is not one character, which the loader needs"
                yield Problem("long_code", field.tag, cause, "Put the right code before the text")
