"""What a library's own loading conventions ask for, before and after a merge."""

import re
from collections import defaultdict

from pymarc import Record

from importer.merge.tracked_fields import TrackedField, TrackedRecord, remove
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


def drop_unwanted_fields(record: TrackedRecord, profile: Profile) -> None:
    """Remove `fixes.remove_fields` within the merge, so that the account tells of it."""
    for field in record:
        if any_matches(profile.fixes.remove_fields, field):
            remove(field, "removed-by-profile")


def prepare_for_catalogue(record: TrackedRecord, profile: Profile) -> None:
    rules = profile.merge
    if rules.keep_fuller:
        drop_unwanted_fields(record, profile)
    provisional = [field for field in record if any_matches(rules.provisional_link, field)]
    if provisional and any(any_matches(rules.final_link, field) for field in record if field not in provisional):
        for field in provisional:
            remove(field, "provisional-link")
    conversions: defaultdict[tuple[str, str], list[TrackedField]] = defaultdict(list)
    for field in record:
        if any_matches(rules.folded_conversions, field) and not field.is_protected:
            conversions[field.get("a") or "", (field.get("k") or "").partition(":")[0]].append(field)
    for fields in conversions.values():
        _fold_into_latest(fields)


def _dates(field: TrackedField) -> list[str]:
    return re.findall(r"\d{8}", " ".join(field.get_subfields("g")))


def _fold_into_latest(fields: list[TrackedField]) -> None:
    """Keep only the latest of these conversion notes, and give it the span of all their dates."""
    *earlier, latest = sorted(fields, key=lambda field: max(_dates(field), default=""))
    dates = sorted({date for field in fields for date in _dates(field)})
    if earlier and len(dates) > 1:
        latest.edit("folded-conversions", "g", lambda _: f"{dates[0]} - {dates[-1]}")
    for field in earlier:
        remove(field, "folded-conversions", latest)
