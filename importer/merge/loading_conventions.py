"""What a library's own loading conventions ask for, before and after a merge."""

import re
from collections import defaultdict

from pymarc import Record

from importer.merge.tracked_fields import Draft, TrackedField, remove
from importer.profiles import Profile
from importer.profiles.pattern import any_matches

_SHORTEST_HASH = 64


def is_same_source_version(incoming: Record, stored: Record, cataloger: str, profile: Profile) -> bool:
    """Whether this very version of the source record has been merged in before."""
    conversions = profile.merge.conversions.get(cataloger, ())

    def hashes(record: Record) -> set[tuple[str | None, str]]:
        fields = [field for field in record.get_fields("884") if field.get("a") in conversions]
        return {(field.get("a"), k) for field in fields for k in field.get_subfields("k") if len(k) >= _SHORTEST_HASH}

    return bool(hashes(incoming) & hashes(stored))


def prepare_for_catalogue(draft: Draft, profile: Profile) -> None:
    rules = profile.merge
    provisional = [line for line in draft if any_matches(rules.provisional_link, line)]
    if provisional and any(any_matches(rules.final_link, line) for line in draft if line not in provisional):
        for line in provisional:
            remove(line, "provisional-link")
    conversions: defaultdict[tuple[str, str], list[TrackedField]] = defaultdict(list)
    for line in draft:
        if any_matches(rules.folded_conversions, line) and not line.is_protected:
            conversions[line.get("a") or "", (line.get("k") or "").partition(":")[0]].append(line)
    for lines in conversions.values():
        _fold(lines)


def _dates(line: TrackedField) -> list[str]:
    return re.findall(r"\d{8}", " ".join(line.get_subfields("g")))


def _fold(lines: list[TrackedField]) -> None:
    """Into the latest, with the span of all their dates."""
    *earlier, latest = sorted(lines, key=lambda line: max(_dates(line), default=""))
    dates = sorted({date for line in lines for date in _dates(line)})
    if earlier and len(dates) > 1:
        latest.edit("folded-conversions", "g", lambda _: f"{dates[0]} - {dates[-1]}")
    for line in earlier:
        remove(line, "folded-conversions", latest)
