"""Gives a record the catalogue's id, without losing the number that it came with."""

from importer.marc.wire import WireField, WireRecord, WireSubfield, data_field
from importer.profiles import Profile
from importer.rules.identity import stated_id
from matchers import identifiers


def with_own_id(record: WireRecord, record_id: str, profile: Profile, stored: WireRecord | None = None) -> WireRecord:
    """`stored` is the record that it replaces."""
    stated = stated_id(record, profile)
    if stored and stated and stated == stated_id(stored, profile):
        return record
    tag, _, code = profile.identity.id_field.partition(" $")
    fields = list(record.fields)
    is_foreign = not (stored and stated == record_id)
    if is_foreign:
        for former in _former_numbers(record, stated, profile):
            _keep_in_035(fields, former)
    if tag == "001" and is_foreign:
        # 003 says whose number 001 is. Left as it came, it would make our id pass for one of OCLC's.
        fields = [field for field in fields if field.tag != "003"]
        if owner := stored.control("003") if stored else profile.identity.organisation:
            _insert(fields, WireField("003", owner))
    if code:
        _set_subfield(fields, tag, WireSubfield(code, record_id))
    else:
        fields = [field for field in fields if field.tag != tag]
        _insert(fields, WireField(tag, record_id))
    return WireRecord(record.leader, fields)


def _former_numbers(record: WireRecord, stated: str, profile: Profile) -> list[WireField]:
    if profile.identity.id_field != "001":
        return [data_field("035", "  ", z=stated)] if stated else []
    source = record.control("003").strip()
    numbers = [(field.value or "").strip() for field in record.fields if field.tag == "001"]
    return [field for number in numbers if number for field in _as_035s(number, source, profile)]


def _as_035s(number: str, source: str, profile: Profile) -> list[WireField]:
    if source and source == profile.identity.organisation:
        return [data_field("035", "  ", z=f"({source}){number}")]
    values = [f"({source}){number}"] if source and not number.startswith("(") else []
    if oclc := identifiers.oclc_number(number):  # Its prefix tells, whatever 003 says.
        values.append(f"(OCoLC){oclc}")
    return [data_field("035", "  ", a=value) for value in values or [number]]


def _keep_in_035(fields: list[WireField], former: WireField) -> None:
    def comparable(subfield: WireSubfield) -> tuple[str, str, str]:
        oclc = identifiers.oclc_number(subfield.value)
        return subfield.code, oclc or "", "" if oclc else subfield.value

    present = {comparable(sub) for field in fields if field.tag == "035" for sub in field.subfields}
    if comparable(former.subfields[0]) not in present:
        _insert(fields, former)


def _set_subfield(fields: list[WireField], tag: str, own: WireSubfield) -> None:
    for place, field in enumerate(fields):
        if field.tag == tag and any(sub.code == own.code for sub in field.subfields):
            subfields = [own if sub.code == own.code else sub for sub in field.subfields]
            fields[place] = WireField(tag, None, field.ind1, field.ind2, subfields)
            return
    _insert(fields, WireField(tag, None, " ", " ", [own]))


def _insert(fields: list[WireField], new: WireField) -> None:
    later = (place for place, field in enumerate(fields) if field.tag.isdigit() and field.tag > new.tag)
    fields.insert(next(later, len(fields)), new)
