"""The best id for a line: a pure decision over what the lookups found."""

from collections import Counter
from dataclasses import dataclass, field

from importer.kinds.kbart.catalogue_record import CatalogueRecord
from importer.kinds.kbart.line import TitleLine
from importer.profiles.model import KbartRules, Provider

_LOOKUP_NAMES = {
    "online_id": "online id",
    "print_id_linked": "print id, through a link",
    "print_id_direct": "print id, directly",
    "doi": "DOI",
    "date_author_title": "date, author and title",
}


@dataclass
class LookupHits:
    electronic: dict[str, list[CatalogueRecord]] = field(
        default_factory=dict
    )  # By lookup, as the profile's points are.
    in_print: dict[str, CatalogueRecord] = field(default_factory=dict)


@dataclass(frozen=True)
class BestId:
    best: CatalogueRecord | None
    reasons: list[str]
    error: str = ""
    lookup_failed: bool = False


def listed_provider(code: str, rules: KbartRules) -> Provider | None:
    return next((provider for name, provider in rules.providers.items() if name.casefold() == code.casefold()), None)


def provider_refusal(code: str, rules: KbartRules) -> str:
    if rules.only_known_providers and listed_provider(code, rules) is None:
        return f"The provider {code!r} is not in the profile's kbart.providers. Add it there."
    return ""


def _with_own_code(code: str, listed: Provider) -> Provider:
    """A provider is also known by its code, whether the profile lists it or not."""
    return Provider(names=(code, *listed.names) if code else (), prefixes=(f"({code})", *listed.prefixes))


def decide(line: TitleLine, found: LookupHits, provider_code: str, rules: KbartRules) -> BestId:
    if not any(found.electronic.values()):
        return _by_print(found, [])
    listed = listed_provider(provider_code, rules)
    provider = _with_own_code(provider_code, listed or Provider())
    is_checked = listed is not None and line.is_monograph and "doi.org" not in line["title_url"]
    scores: Counter[str] = Counter()
    records, reasons = {}, []
    for lookup, hits in found.electronic.items():
        for hit in hits:
            if is_checked and lookup != "doi" and not hit.is_from(provider, line):
                reasons.append(f"{hit.id} was found by {_LOOKUP_NAMES[lookup]}, but is not {provider_code}'s.")
                continue
            points = getattr(rules.points, lookup) // len(hits)
            scores[hit.id] += points
            records[hit.id] = hit
            reasons.append(f"{hit.id} gets {points} points by {_LOOKUP_NAMES[lookup]}.")
    if not scores:
        return _by_print(found, reasons)
    top = [records[key] for key, score in scores.items() if score == max(scores.values())]
    if len(top) == 1:
        return BestId(top[0], [*reasons, f"{top[0].id} has the most points, {scores[top[0].id]}."])
    return _break_tie(line, top, provider, reasons)


def _by_print(found: LookupHits, reasons: list[str]) -> BestId:
    printed = list(found.in_print.values())
    if len(printed) > 1:
        return BestId(None, reasons, f"Several print records fit: {', '.join(sorted(found.in_print))}")
    if printed:
        return BestId(printed[0], [*reasons, f"Only the print record {printed[0].id} fits."])
    return BestId(None, [*reasons, "No record fits."])


def _break_tie(line: TitleLine, tied: list[CatalogueRecord], provider: Provider, reasons: list[str]) -> BestId:
    ranks = {hit: hit.ranks(line, provider) for hit in tied}
    winner, second = sorted(tied, key=ranks.__getitem__, reverse=True)[:2]
    best = ranks[winner]
    if best == ranks[second] or 0 in (best.medium, best.volume, best.year):
        ids = ", ".join(sorted(hit.id for hit in tied))
        return BestId(None, reasons, f"Several electronic records fit equally: {ids}")
    why = next(name for name, one, other in zip(best._fields, best, ranks[second], strict=True) if one != other)
    return BestId(winner, [*reasons, f"{winner.id} wins the tie by its {why}."])
