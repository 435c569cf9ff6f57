"""Which record is the better base. Each check returns "A" (incoming), "B" (database), or None."""

import re
from collections.abc import Callable
from typing import Any

from importer.decision.merging import Choice
from importer.merge.fixed_fields import level_rank
from importer.merge.fullness import elements_described
from importer.merge.prepublication import record_rank
from importer.merge.vetoes import type_codes
from importer.profiles import Profile
from importer.profiles.pattern import has_any
from matchers.facts import Facts

Preference = Callable[[Facts, Facts, Profile], Choice]
_DATE_TYPE_CLASSES, _UNDEFINED_DATE_TYPE = {"b": 0} | dict.fromkeys("cdeikmnpqrstu", 2), 1
_DATE_TYPES = {"e": 4, "r": 4, "t": 4, "p": 3, "s": 3, "q": 2, "n": 1}


def _greater(ours: Any, theirs: Any) -> Choice:
    """The side with the greater number, or with the superset. None if neither is greater."""
    if ours > theirs:
        return "A"
    return "B" if theirs > ours else None


def _prefer_greater(measure: Callable[[Facts, Profile], Any]) -> Preference:
    return lambda a, b, profile: _greater(measure(a, profile), measure(b, profile))


def _preference_mark(facts: Facts, profile: Profile) -> int:
    """1 if the record is marked as always preferred, -1 if as never preferred, 0 for both or neither."""
    rules = profile.validation
    return has_any(facts.record, rules.always_prefer) - has_any(facts.record, rules.never_prefer)


def by_content(a: Facts, b: Facts, profile: Profile) -> Choice:
    margin = profile.validation.fuller_by
    lead = elements_described(a) - elements_described(b) if margin else 0
    return _greater(lead, 0) if abs(lead) >= margin else None


def are_both_provisional(a: Facts, b: Facts) -> bool:
    return a.leader[17] == b.leader[17] in "28"


def _leader(a: Facts, b: Facts, profile: Profile) -> Choice:
    if not are_both_provisional(a, b):
        return _greater(level_rank(b.leader), level_rank(a.leader))
    ours, theirs = (record_rank(side.record, profile.prepublication) for side in (a, b))
    if ours == theirs:  # Of two prepublication records, the later knows more.
        return None if ours is None else "A"
    return _greater(-1 if theirs is None else theirs, -1 if ours is None else ours)


def _date_type(a: Facts, b: Facts, profile: Profile) -> Choice:
    ours, theirs = a.control("008")[6:7], b.control("008")[6:7]
    if not ours or not theirs:
        return None
    worth = [_DATE_TYPE_CLASSES.get(code, _UNDEFINED_DATE_TYPE) for code in (ours, theirs)]
    if worth[0] != worth[1]:
        return _greater(*worth)
    if {ours, theirs} <= set("cdu"):
        return _greater(ours == "d", theirs == "d")
    return _greater(_DATE_TYPES[ours], _DATE_TYPES[theirs]) if {ours, theirs} <= _DATE_TYPES.keys() else None


def _owner_rank(facts: Facts, profile: Profile) -> int:
    return max(
        (profile.validation.owner_ranks.get(owner, 1) for owner in facts.values(profile.fields.owner, "a")), default=0
    )


def _edits(facts: Facts, profile: Profile) -> list[tuple[str, ...]]:
    """The record's edit history: who, on what day and at what time."""
    return [tuple(field.get(code) or "" for code in "ach") for field in facts.fields(profile.fields.history)]


def _history(a: Facts, b: Facts, profile: Profile) -> Choice:
    ours, theirs = _edits(a, profile), _edits(b, profile)
    if ours[-1:] == theirs[-1:]:
        return None
    if ours and theirs:
        if continued := _greater(theirs[-1] in ours, ours[-1] in theirs):
            return continued
        if not set(ours) & set(theirs):
            return None
    robots = profile.validation.robots
    return _greater(*(any(name and not name.startswith(robots) for name, _, _ in side) for side in (ours, theirs)))


def _language_rank(facts: Facts, profile: Profile) -> int:
    best_last = profile.validation.cataloguing_languages[::-1]
    return max((best_last.index(code) for code in facts.values("040", "b") if code in best_last), default=-1)


def _year_of_change(a: Facts, b: Facts, profile: Profile) -> Choice:
    years = [side.control("005")[:4] for side in (a, b)]
    are_valid = all(re.fullmatch(r"[12]\d{3}", year) for year in years)
    return _greater(*years) if are_valid else None


def _rda_types(tag: str) -> Preference:
    return _prefer_greater(lambda facts, _: type_codes(facts, tag))


OVERRIDE = _prefer_greater(_preference_mark)
PREFERENCES: dict[str, Preference] = {
    "leader": _leader,
    "publisher-264": _prefer_greater(lambda facts, _: any(field.indicator2 == "1" for field in facts.fields("264"))),
    "008": _date_type,
    "low": _prefer_greater(_owner_rank),
    "042": _prefer_greater(
        lambda facts, profile: len(set(facts.values("042", "a")) & set(profile.validation.authentication_codes))
    ),
    "cat-history": _history,
    **{tag: _rda_types(tag) for tag in ("336", "337", "338")},
    "040-language": _prefer_greater(_language_rank),
    "040-rda": _prefer_greater(lambda facts, _: "rda" in facts.values("040", "e")),
    "sid": _prefer_greater(lambda facts, profile: set(facts.values(profile.fields.source_id, "b"))),
    "005-year": _year_of_change,
}
