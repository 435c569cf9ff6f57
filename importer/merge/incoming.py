"""What the incoming record may not bring into the catalogue, whether it leads or not."""

import re

from pymarc import Field, Indicators, Subfield

from importer.merge import tables
from importer.merge.tracked_fields import TrackedField, TrackedRecord, remove
from importer.merge.wording import numbering
from importer.profiles import Profile
from importer.profiles.pattern import FieldPattern, any_matches
from matchers import identifiers

PUBLISHED = "published"
_OCLC_001 = re.compile(r"(ocm|ocn|on)\d+")


def keep_control_number(incoming: TrackedRecord, stored: TrackedRecord, profile: Profile) -> None:
    """The incoming 001 is left out. If other libraries know the record by that number, it goes into an 035."""
    number = _control(incoming, "001")
    system = "OCoLC" if _OCLC_001.fullmatch(number) else _control(incoming, "003")
    if not number or system not in profile.merge.control_numbers_kept or number == _control(stored, "001"):
        return
    value = f"({system}){number}"
    if oclc := identifiers.oclc_number(value):
        value = f"(OCoLC){oclc}"
    known = [old for side in (incoming, stored) for field in side.tagged("035") for old in field.get_subfields("a")]
    if value not in known and not (oclc and oclc in map(identifiers.oclc_number, known)):
        content = Field("035", Indicators(" ", " "), [Subfield("a", value)])
        incoming.add_new("control-number", content, incoming.side)


def drop_foreign_data(incoming: TrackedRecord, stored: TrackedRecord, profile: Profile) -> None:
    """Leave out the ids, links and holdings that mean something only in the system that the record comes from."""
    id_field = FieldPattern(profile.identity.id_field)
    organisation = profile.identity.organisation
    own_id = _stated_id(stored, profile)
    is_ours = (own_id and own_id == _stated_id(incoming, profile)) or (
        organisation and organisation == _control(incoming, "003")
    )
    held = {(field.tag, *field.subfields) for field in stored}
    linking = [field for field in stored if any_matches(profile.merge.linked_by_number, field)]
    known_links = {subfield for field in linking for subfield in field.subfields}
    for field in incoming:
        if field.control_field and not id_field.matches(field):
            continue
        if field.tag == "001" or (field.subfields and (field.tag, *field.subfields) in held):
            continue
        if id_field.matches(field):
            remove(field, "foreign-id")
        elif tables.is_among(tables.HOLDINGS, field.tag) and not is_ours:
            remove(field, "foreign-holdings")
        elif any_matches(profile.merge.linked_by_number, field) and not is_ours:
            kept = [sub for sub in field.subfields if not _is_bare_link(sub) or sub in known_links]
            if field.change("foreign-link", kept) and not kept:
                remove(field, "foreign-link")


def drop_projected_date(base: TrackedRecord, source: TrackedRecord) -> None:
    """263 says when the item is expected. It goes once either record describes the item as it came out."""
    for finished, other in ((base, source), (source, base)):
        if finished.leader[17] != "8" and not finished.tagged("263") and numbering(finished.first("300", "a")):
            for field in other.tagged("263"):
                remove(field, PUBLISHED)


def distrust_estimated_extent(incoming: TrackedRecord, stored: TrackedRecord) -> None:
    """The extent in a prepublication record is an estimate. Being the catalogue's does not protect it."""
    if stored.leader[17] == "8" and incoming.leader[17] != "8":
        for field in stored.tagged("300"):
            field.is_stored = False


def adapt_agencies(incoming: TrackedRecord, stored: TrackedRecord) -> None:
    """The catalogue's original agency (040 $a) stays the original one. The incoming record's become modifiers."""
    original, transcriber = stored.first("040", "a"), stored.first("040", "c")
    for field in incoming.tagged("040"):
        if original and field.get("a") != original:
            field.change("cataloguing-source", _as_modifiers(field, "ac", original))
        elif transcriber and field.get("c") != transcriber:
            field.change("cataloguing-source", _as_modifiers(field, "c", original))
        if field.side == "source":  # The result follows the rules of the leading record.
            field.change("not-rda", [sub for sub in field.subfields if sub != ("e", "rda") or _is_rda(stored)])


def _is_rda(record: TrackedRecord) -> bool:
    return any("rda" in field.get_subfields("e") for field in record.tagged("040"))


def _as_modifiers(field: TrackedField, codes: str, original: str) -> list[Subfield]:
    agencies = [value for code, value in field.subfields if code == "d" or (code in codes and value != original)]
    rest = [sub for sub in field.subfields if sub.code not in codes + "d"]
    return rest + [Subfield("d", agency) for agency in dict.fromkeys(agencies)]


def _is_bare_link(subfield: Subfield) -> bool:
    """A number that does not say whose it is. In the catalogue it would point at some other record."""
    return subfield.code in "09w" and subfield.value.strip().isdigit()


def _control(record: TrackedRecord, tag: str) -> str:
    return next(((field.data or "").strip() for field in record.tagged(tag)), "")


def _stated_id(record: TrackedRecord, profile: Profile) -> str:
    tag, _, code = profile.identity.id_field.partition(" $")
    return record.first(tag, code) if code else _control(record, tag)
