"""Making the source's fields fit to stand in the base: what is never taken, and what changes its tag."""

import re

from pymarc import Field, Indicators, Subfield

from importer.merge import tables
from importer.merge.incoming import adapt_agencies
from importer.merge.tables import is_among
from importer.merge.tracked_fields import TrackedField, TrackedRecord, remove
from importer.profiles import Profile
from importer.profiles.pattern import any_matches

MAIN_ENTRIES = ("100", "110", "111", "130")


def filter_source(source: TrackedRecord, profile: Profile) -> None:
    rules, fields = profile.merge, profile.fields
    if rules.keep_fuller and source.is_stored:  # The catalogue's holdings, prices and local fields are its own.
        return
    for field in source:
        tag = field.tag
        conditions = [pattern for pattern in rules.only_copied_with if pattern.tag == tag]
        is_foreign_local = not tag.isdigit() and tag not in (fields.owner, fields.history, fields.source_id)
        lacks_something = conditions and not any(pattern.matches(field) for pattern in conditions)
        if is_among(tables.NEVER_COPIED, tag) or any_matches(rules.never_copied, field) or lacks_something:
            remove(field, "never-copied")
        elif is_foreign_local and not rules.copy_letter_tags:
            remove(field, "local-field")
        elif tag in tables.SUBFIELDS_NEVER_COPIED:
            _remove_price(field, keeps_fuller=rules.keep_fuller)


def _remove_price(field: TrackedField, *, keeps_fuller: bool) -> None:
    rest = [sub for sub in field.subfields if sub.code not in tables.SUBFIELDS_NEVER_COPIED[field.tag]]
    only_qualifies_the_price = len(rest) < len(field.subfields) and all(sub.code == "q" for sub in rest)
    field.change("price", [] if keeps_fuller and only_qualifies_the_price else rest)


def adapt_source(base: TrackedRecord, source: TrackedRecord, profile: Profile) -> None:
    if profile.merge.keep_fuller:
        adapt_agencies(*((base, source) if source.is_stored else (source, base)))
    else:
        for field in source.tagged("040"):
            _adapt_cataloguing_source(field, base)
    _adapt_main_entries(base, source)
    if base.tagged("264") and not base.tagged("260") and not (profile.merge.keep_fuller and source.is_stored):
        for field in source.tagged("260"):
            _split_manufacture(field, source)
    for field in source:
        if not field.control_field and not field.subfields and not field.scripts:
            remove(field, field.rules[-1] if field.rules else "empty")


def _adapt_cataloguing_source(field: TrackedField, base: TrackedRecord) -> None:
    """In 040, the source's agency ($a) becomes a modifying one ($d). Its $e rda is not true of the base, and goes."""
    own_agency = base.first("040", "a")
    subfields = [Subfield("d" if code == "a" else code, value) for code, value in field.subfields]
    field.change("cataloguing-source", [sub for sub in subfields if sub not in (("e", "rda"), ("d", own_agency))])


def _adapt_main_entries(base: TrackedRecord, source: TrackedRecord) -> None:
    """A record has one main entry. If the base has it, the source's becomes an added entry."""
    has_main_entry = bool(base.tagged(*MAIN_ENTRIES))
    entries = source.tagged(*MAIN_ENTRIES)
    first = next(iter(entries), None)
    for field in entries:
        if field.is_protected:
            continue
        if field.tag == "130" and field is first and base.tagged("100", "110", "111", "240"):
            field.tag, field.indicators = (
                "240",
                Indicators("1", field.indicator1 if field.indicator1.isdigit() else "0"),
            )
            field.edit("uniform-title", None, lambda value: value.removesuffix("."))
            field.note_rule("uniform-title")
        elif field is not first or (field.tag != "130" and (has_main_entry or _is_added_entry(field, base))):
            field.tag = f"7{field.tag[1:]}"
            field.note_rule("added-entry")


def _is_added_entry(field: TrackedField, base: TrackedRecord) -> bool:
    """Whether the base has this name in a 7XX: its cataloguer then chose not to make it the main entry."""
    name = (field.get("a") or "").rstrip(".,")
    return any((other.get("a") or "").rstrip(".,") == name for other in base.tagged(f"7{field.tag[1:]}"))


def _split_manufacture(field: TrackedField, source: TrackedRecord) -> None:
    codes = {"e": "a", "f": "b", "g": "c"}
    made = [Subfield(codes[code], value.strip("()")) for code, value in field.subfields if code in codes]
    rest = [subfield for subfield in field.subfields if subfield.code not in codes]
    if made and not field.scripts and field.change("manufacture", rest):
        source.add_new("manufacture", Field("264", Indicators(" ", "3"), made), "source")


def copyright_field(field: TrackedField) -> Field | None:
    """The 264 for a copyright year in a 260."""
    year = re.search(r"(?:©|\bc|cop\.) ?(\d{4})", " ".join(field.get_subfields("c")))
    return Field("264", Indicators(" ", "4"), [Subfield("c", f"©{year[1]}")]) if year else None
