"""Tells whether a record has been changed, by its content."""

import hashlib
import unicodedata

import msgspec

from importer.catalogue.targets.shaping import split_off_differing
from importer.marc.wire import WireField, WireRecord
from importer.profiles import Profile


def digest_of(record: WireRecord, profile: Profile) -> str:
    """Leaves out what a catalogue sets whenever it saves: the id, 005, the leader's lengths and the Unicode form."""
    id_tag, _, id_code = profile.identity.id_field.partition(" $")

    def holds_the_id(field: WireField) -> bool:
        return field.tag == id_tag and (not id_code or any(sub.code == id_code for sub in field.subfields))

    # A copy from a search must give the same digest as the stored record.
    common = split_off_differing(record, profile)[0]
    fields = [field for field in common.fields if field.tag != "005" and not holds_the_id(field)]
    content = msgspec.json.encode([record.leader[5:9], record.leader[17:20], fields]).decode()
    return hashlib.sha256(unicodedata.normalize("NFC", content).encode()).hexdigest()[:32]
