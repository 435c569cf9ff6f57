"""The changes that a profile makes to every record."""

from itertools import filterfalse

from pymarc import Field, Indicators, Record, Subfield

from importer.marc.wire import WireRecord
from importer.profiles import Profile
from importer.profiles.pattern import any_matches


def add_source_ids(record: Record, profile: Profile) -> bool:
    """Some vendors give their id only in 035, where the catalogue does not look for it. Whether any was added."""
    tag = profile.fields.source_id
    if not tag:
        return False
    added = []
    known = {(field.get("b"), field.get("c")) for field in record.get_fields(tag)}
    for value in [value for field in record.get_fields("035") for value in field.get_subfields("a")]:
        for prefix, system in profile.fixes.source_ids_from_035.items():
            number = value.removeprefix(prefix)
            if number and number != value and (system, number) not in known:
                known.add((system, number))
                added.append(Field(tag, Indicators(" ", " "), [Subfield("c", number), Subfield("b", system)]))
    owners = (place for place, field in enumerate(record.fields) if field.tag == profile.fields.owner)
    place = next(owners, len(record.fields))
    record.fields[place:place] = added
    return bool(added)


def is_prepared(record: WireRecord, profile: Profile) -> bool:
    """True only if `prepare_for_loading` would change nothing."""
    if _changes_fields(profile):
        return False
    for field in record.fields:
        if field.value is None:
            if not field.subfields:
                return False
        elif field.subfields or field.ind1 or field.ind2:
            return False
    return True


def _changes_fields(profile: Profile) -> bool:
    return bool(profile.fixes.remove_fields or profile.fixes.remove_subfields or profile.fixes.prefixes)


def prepare_for_loading(record: Record, profile: Profile, merged_into: Record | None = None) -> None:
    """The protected fields of the catalogue record that it was `merged_into` stay as they are."""
    if _changes_fields(profile):
        _change_fields(record, profile, merged_into)
    record.fields = [field for field in record.fields if field.control_field or field.subfields]


def _change_fields(record: Record, profile: Profile, merged_into: Record | None) -> None:
    fixes = profile.fixes
    stored = merged_into.fields if merged_into else []
    protected = {str(field) for field in stored if any_matches(profile.merge.protected, field)}

    def is_protected(field: Field) -> bool:
        return bool(protected) and str(field) in protected

    record.fields = [
        field for field in record.fields if not any_matches(fixes.remove_fields, field) or is_protected(field)
    ]
    for field in filterfalse(is_protected, record.fields):
        for pattern in fixes.remove_subfields:
            if pattern.matches(field):
                pattern.remove_matching_subfields(field)
        for place, (code, value) in enumerate(field.subfields):
            if code in fixes.prefixes:
                field.subfields[place] = Subfield(code, with_prefix_rewritten(value, fixes.prefixes[code]))


def with_prefix_rewritten(value: str, rewrites: dict[str, str]) -> str:
    for old, new in rewrites.items():
        if value.startswith(old):
            return new + value.removeprefix(old)
    return value
