"""How a target's own copy of a record relates to the one that was searched, and to the one that was sent."""

import unicodedata

from importer.catalogue.targets.shaping import split_off_differing, with_fields
from importer.marc.wire import WireRecord
from importer.profiles import Profile


def based_on_own_copy(record: WireRecord, own: WireRecord | None, profile: Profile) -> tuple[WireRecord, str]:
    """An update in which the fields that a search adds or removes stay as stored, and a note of any left out."""
    common, given = split_off_differing(record, profile)
    stored = split_off_differing(own, profile)[1] if own else []
    left_out = ", ".join(sorted({field.tag for field in given if field not in stored}))
    note = f"{left_out} was not sent: the catalogue keeps its own (fields.differ_in_search)." if left_out else ""
    return record if given == stored else with_fields(common, stored), note


def is_as_sent(stored: WireRecord, sent: WireRecord, profile: Profile) -> bool:
    """Whether they differ in no more than a catalogue changes on saving: the id, the time, and the order."""
    return _content(stored, profile) == _content(sent, profile)


def _content(record: WireRecord, profile: Profile) -> tuple[str, list[str]]:
    id_tag = profile.identity.id_field[:3]
    own_tags = {"005", id_tag, "003"} if id_tag == "001" else {"005", id_tag}
    fields = split_off_differing(record, profile)[0].fields
    lines = [unicodedata.normalize("NFC", str(field)).rstrip() for field in fields if field.tag not in own_tags]
    return record.leader[5:9] + record.leader[17:20], sorted(lines)
