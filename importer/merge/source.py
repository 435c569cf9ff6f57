"""Making the source's fields fit to stand in the base: what is never taken, and what changes its tag."""

import re

from pymarc import Field, Indicators, Subfield

from importer.merge import tables
from importer.merge.tables import is_among
from importer.merge.tracked_fields import Draft, TrackedField, remove
from importer.profiles import Profile
from importer.profiles.pattern import any_matches

MAIN_ENTRIES = ("100", "110", "111", "130")


def filter_source(source: Draft, profile: Profile) -> None:
    rules, fields = profile.merge, profile.fields
    for line in source:
        tag = line.tag
        conditions = [pattern for pattern in rules.only_copied_with if pattern.tag == tag]
        is_foreign_local = not tag.isdigit() and tag not in (fields.owner, fields.history, fields.source_id)
        lacks_something = conditions and not any(pattern.matches(line) for pattern in conditions)
        if is_among(tables.NEVER_COPIED, tag) or any_matches(rules.never_copied, line) or lacks_something:
            remove(line, "never-copied")
        elif is_foreign_local and not rules.copy_letter_tags:
            remove(line, "local-field")
        elif tag in tables.SUBFIELDS_NEVER_COPIED:
            line.change("price", [sub for sub in line.subfields if sub.code not in tables.SUBFIELDS_NEVER_COPIED[tag]])


def adapt_source(base: Draft, source: Draft) -> None:
    for line in source.tagged("040"):
        _cataloguing_source(line, base)
    _main_entries(base, source)
    if base.tagged("264") and not base.tagged("260"):
        for line in source.tagged("260"):
            _split_manufacture(line, source)
    for line in source:
        if not line.control_field and not line.subfields and not line.scripts:
            remove(line, line.rules[-1] if line.rules else "empty")


def _cataloguing_source(line: TrackedField, base: Draft) -> None:
    """The source's agency has modified the base. Its conventions do not describe the base."""
    own_agency = base.first("040", "a")
    subfields = [Subfield("d" if code == "a" else code, value) for code, value in line.subfields]
    line.change("cataloguing-source", [sub for sub in subfields if sub not in (("e", "rda"), ("d", own_agency))])


def _main_entries(base: Draft, source: Draft) -> None:
    """A record has one main entry. If the base has it, the source's becomes an added entry."""
    has_main_entry = bool(base.tagged(*MAIN_ENTRIES))
    entries = source.tagged(*MAIN_ENTRIES)
    first = next(iter(entries), None)
    for line in entries:
        if line.is_protected:
            continue
        if line.tag == "130" and line is first and base.tagged("100", "110", "111", "240"):
            line.tag, line.indicators = "240", Indicators("1", line.indicator1 if line.indicator1.isdigit() else "0")
            line.edit("uniform-title", None, lambda value: value.removesuffix("."))
            line.note("uniform-title")
        elif line is not first or (line.tag != "130" and (has_main_entry or _is_added_entry(line, base))):
            line.tag = f"7{line.tag[1:]}"
            line.note("added-entry")


def _is_added_entry(line: TrackedField, base: Draft) -> bool:
    """The base's cataloguer knew this name, and chose not to make it the main entry."""
    name = (line.get("a") or "").rstrip(".,")
    return any((other.get("a") or "").rstrip(".,") == name for other in base.tagged(f"7{line.tag[1:]}"))


def _split_manufacture(line: TrackedField, source: Draft) -> None:
    codes = {"e": "a", "f": "b", "g": "c"}
    made = [Subfield(codes[code], value.strip("()")) for code, value in line.subfields if code in codes]
    rest = [subfield for subfield in line.subfields if subfield.code not in codes]
    if made and not line.scripts and line.change("manufacture", rest):
        source.add_new("manufacture", Field("264", Indicators(" ", "3"), made), "source")


def copyright_field(line: TrackedField) -> Field | None:
    """The 264 for a copyright year in a 260."""
    year = re.search(r"(?:©|\bc|cop\.) ?(\d{4})", " ".join(line.get_subfields("c")))
    return Field("264", Indicators(" ", "4"), [Subfield("c", f"©{year[1]}")]) if year else None
