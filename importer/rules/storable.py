"""Will the catalogue take this record?"""

import re
from collections.abc import Iterator

from pymarc import Field, Record

from importer.decision.outcome import Reason, Rejected, rejection
from importer.problem import Problem, excerpt
from importer.profiles import Profile

_CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f]")
_BYTES_PER_FIELD, _BYTES_PER_SUBFIELD = 10, 3


def check_organisation(record: Record, profile: Profile) -> Rejected | None:
    own = profile.identity.organisation
    for field in record.get_fields("003"):
        if own and field.data != own:
            message = f"Field 003 is {excerpt(field.data or '')}, but this catalogue takes only {own!r}."
            remedy = "Move the other system's id to 035, as (003)001, and remove the 003"
            return rejection(Reason.INVALID, "foreign_003", message, remedy, place="003")
    return None


def check_storable(record: Record, profile: Profile) -> Rejected | None:
    """Reject a record that the catalogue cannot store: one that is too long, or has text that it forbids."""
    problems = tuple(_storage_problems(record, profile))
    return invalid_record(problems) if problems else None


def invalid_record(problems: tuple[Problem, ...]) -> Rejected:
    more = f" And {len(problems) - 3} more." if len(problems) > 3 else ""
    return Rejected(Reason.INVALID, f"Error in record. {' '.join(map(str, problems[:3]))}{more}", problems)


def _places_and_texts(record: Record) -> Iterator[tuple[str, str]]:
    """Every text in the record, after its place, such as `245 $a`."""
    yield "leader", str(record.leader)
    for field in record.fields:
        if field.control_field:
            yield field.tag, field.data or ""
        for code, value in field.subfields:
            yield f"{field.tag} ${code}", value


def _size(field: Field) -> int:
    if field.control_field:
        return _BYTES_PER_FIELD + len((field.data or "").encode())
    return _BYTES_PER_FIELD + sum(_BYTES_PER_SUBFIELD + len(value.encode()) for _, value in field.subfields)


def _storage_problems(record: Record, profile: Profile) -> Iterator[Problem]:
    limits = profile.limits
    for place, text in _places_and_texts(record):
        if found := _CONTROL_CHARACTER.search(place + text):
            cause = f"{excerpt(text)} has the control character U+{ord(found[0]):04X}"
            yield Problem("control_character", place, cause, "Remove it, or put a space in its place")
        for forbidden in limits.forbidden_text:
            if forbidden in text:
                cause = f"{excerpt(text)} has {forbidden!r}, which the catalogue cannot store"
                yield Problem("forbidden_text", place, cause, "Write it another way")
    if limits.record_bytes and (size := sum(map(_size, record.fields))) > limits.record_bytes:
        cause = f"The record has {size} bytes, and the catalogue stores at most {limits.record_bytes}"
        yield Problem("too_long", "", cause, "Shorten or remove its longest fields")
