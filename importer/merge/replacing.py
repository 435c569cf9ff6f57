"""Putting an incoming record in the place of the catalogue's."""

from importer.marc.wire import WireRecord, data_field
from importer.marc.wire_facts import WireFacts
from importer.merge.fullness import elements_described
from importer.profiles import Profile
from importer.profiles.language.selector import Selector
from importer.rules.edits.draft import place_for
from matchers import identifiers
from matchers.facts import Facts
from matchers.features.numbers import oclc_numbers

# Leader/17, from full to brief. OCLC's letters stand with the levels that they answer to.
_LEVELS = (" I1L", "4", "2KM7", "J35", "8uz")


def always_ours(profile: Profile) -> list[tuple[str, Selector]]:
    """What stays when a record is replaced: its identity and history, who holds it, and its protected fields."""
    local = profile.fields
    kept = ("001", "003", profile.identity.id_field, local.history)
    joined = (local.owner, local.source_id, *(pattern.text for pattern in profile.merge.protected))
    rules = [("keep_ours", text) for text in kept] + [("append", text) for text in joined]
    return [(rule, Selector(text, {})) for rule, text in rules if text]


def inferiority(incoming: Facts, stored: Facts, profile: Profile) -> str:
    """Why the incoming record must not be laid over the stored one, if the profile forbids that."""
    forbidden = profile.actions.never_overlay_with
    is_briefer = _level(incoming) > _level(stored) or elements_described(incoming) < elements_described(stored)
    if "briefer" in forbidden and is_briefer:
        return "briefer"
    changed = [facts.control("005")[:14] for facts in (incoming, stored)]
    return "older" if "older" in forbidden and all(map(str.isdecimal, changed)) and changed[0] < changed[1] else ""


def _level(facts: Facts) -> int:
    return next((rank for rank, codes in enumerate(_LEVELS) if facts.leader[17] in codes), len(_LEVELS) - 1)


def with_former_oclc_numbers(result: WireRecord, stored: Facts) -> WireRecord:
    """Other loads may still match on them."""
    ours = stored.derived(oclc_numbers)
    in_035 = set(map(identifiers.oclc_number, WireFacts(result).values("035", "az")))
    fields = list(result.fields)
    for number in sorted((ours.own | ours.doubtful) - in_035):
        fields.insert(place_for("035", fields), data_field("035", "  ", z=f"(OCoLC){number}"))
    return WireRecord(result.leader, fields)
