"""A record's catalogue id, and whether the record is marked as deleted."""

from pymarc import Record

from importer.marc.wire import WireRecord
from importer.profiles import Profile
from importer.profiles.pattern import first_matching_tag, has_any

DELETED_STATUSES = "dsx"  # In leader/05.
_MAX_ID_LENGTH = 200


def valid_id(text: str, profile: Profile) -> str | None:
    """The id in the catalogue's own spelling, or None if the text cannot be an id."""
    text, digits = text.strip(), profile.identity.id_digits
    if not digits:
        return text if text and text.isprintable() and len(text) <= _MAX_ID_LENGTH else None
    is_valid = text.isascii() and text.isdigit() and 0 < len(text.lstrip("0")) <= digits
    return text.lstrip("0").zfill(digits) if is_valid else None


def stated_id(record: WireRecord, profile: Profile) -> str:
    tag, _, code = profile.identity.id_field.partition(" $")
    if not code:
        return record.control(tag).strip()
    values = (sub.value for field in record.fields if field.tag == tag for sub in field.subfields if sub.code == code)
    return next(values, "").strip()


def is_deleted(record: Record | WireRecord, profile: Profile) -> bool:
    if record.leader[5] in DELETED_STATUSES:
        return True
    if not (marks := profile.fields.deleted):
        return False
    return bool(first_matching_tag(record, marks)) if isinstance(record, WireRecord) else has_any(record, marks)


def deletion_mark(record: WireRecord, profile: Profile) -> str:
    """Where an incoming record says that it is deleted, if it does."""
    if record.leader[5] in "dDsx":
        return "leader/05"
    return first_matching_tag(record, profile.fields.deleted) if profile.fields.deleted else ""
