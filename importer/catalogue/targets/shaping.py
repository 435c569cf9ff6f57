"""Small changes that make a record fit to be sent. Each gives a copy."""

from importer.marc.wire import WireField, WireRecord, WireSubfield, to_pymarc
from importer.profiles import Profile
from importer.profiles.pattern import any_matches, first_matching_tag
from importer.rules.identity import stated_id, valid_id


def with_stated_id(record: WireRecord, record_id: str, profile: Profile) -> WireRecord:
    """The record with this id where the catalogue looks for it, and no other there."""
    if valid_id(stated_id(record, profile), profile) == record_id:
        return record
    tag, _, code = profile.identity.id_field.partition(" $")
    own = WireField(tag, None, " ", " ", [WireSubfield(code, record_id)]) if code else WireField(tag, record_id)

    def holds_id(field: WireField) -> bool:
        return field.tag == tag and (not code or any(sub.code == code for sub in field.subfields))

    return with_fields(WireRecord(record.leader, [field for field in record.fields if not holds_id(field)]), [own])


def with_fields(record: WireRecord, added: list[WireField]) -> WireRecord:
    """Each goes before the first field with a later tag."""
    fields = list(record.fields)
    for new in added:
        fields.insert(next((place for place, field in enumerate(fields) if field.tag > new.tag), len(fields)), new)
    return WireRecord(record.leader, fields)


def with_status(record: WireRecord, status: str) -> WireRecord:
    return WireRecord(record.leader[:5] + status + record.leader[6:], record.fields)


def deletion_of(record: WireRecord | None, record_id: str, profile: Profile) -> WireRecord:
    """What tells a catalogue's import to delete the record. With no copy of it, that is the id alone."""
    return with_status(with_stated_id(record or WireRecord("00000nam a2200000   4500", []), record_id, profile), "d")


def split_off_differing(record: WireRecord, profile: Profile) -> tuple[WireRecord, list[WireField]]:
    """The record without the fields that a search adds or removes, and those fields."""
    patterns = profile.fields.differ_in_search
    if not first_matching_tag(record, patterns):
        return record, []
    common: list[WireField] = []
    differing: list[WireField] = []
    for field, parsed in zip(record.fields, to_pymarc(record).fields, strict=True):
        (differing if any_matches(patterns, parsed) else common).append(field)
    return WireRecord(record.leader, common), differing
