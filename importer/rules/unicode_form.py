"""Whether a letter and its accents are one character (NFC) or several (NFD), for a catalogue that wants one way."""

from unicodedata import is_normalized, normalize

from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.profiles import Profile


def normalised(record: WireRecord, profile: Profile) -> WireRecord:
    """The record in the profile's form. Control fields stay as they are, since their characters count by position."""
    form = profile.fixes.unicode_form
    if not form or all(is_normalized(form, sub.value) for field in record.fields for sub in field.subfields):
        return record
    fields = []
    for field in record.fields:
        subfields = [WireSubfield(sub.code, normalize(form, sub.value)) for sub in field.subfields]
        fields.append(WireField(field.tag, field.value, field.ind1, field.ind2, subfields))
    return WireRecord(record.leader, fields)
