"""The best id for a line: a pure decision over what the lookups found."""

from collections import Counter
from dataclasses import dataclass, field

from importer.kbart.holding import Holding
from importer.kbart.line import Line
from importer.profiles.model import Kbart, Provider

_LOOKUP_NAMES = {
    "online_id": "online id",
    "print_id_linked": "print id, through a link",
    "print_id_direct": "print id, directly",
    "doi": "DOI",
    "date_author_title": "date, author and title",
}


@dataclass
class Findings:
    electronic: dict[str, list[Holding]] = field(default_factory=dict)  # By lookup, as the profile's points are.
    in_print: dict[str, Holding] = field(default_factory=dict)


@dataclass(frozen=True)
class Decision:
    best: Holding | None
    reasons: list[str]
    error: str = ""
    lookup_failed: bool = False


def provider_named(code: str, rules: Kbart) -> tuple[Provider, bool]:
    """And whether the profile knows it."""
    known = next((provider for name, provider in rules.providers.items() if name.casefold() == code.casefold()), None)
    names = (code, *(known.names if known else ())) if code else ()
    return Provider(names=names, prefixes=(f"({code})", *(known.prefixes if known else ()))), known is not None


def decide(line: Line, findings: Findings, provider_code: str, rules: Kbart) -> Decision:
    provider, is_known = provider_named(provider_code, rules)
    is_checked = is_known and line.is_monograph and "doi.org" not in line["title_url"]
    scores: Counter[str] = Counter()
    holdings, reasons = {}, []
    for lookup, hits in findings.electronic.items():
        for hit in hits:
            if is_checked and lookup != "doi" and not hit.is_from(provider, line):
                reasons.append(f"{hit.id} was found by {_LOOKUP_NAMES[lookup]}, but is not {provider_code}'s.")
                continue
            points = getattr(rules.points, lookup) // len(hits)
            scores[hit.id] += points
            holdings[hit.id] = hit
            reasons.append(f"{hit.id} gets {points} points by {_LOOKUP_NAMES[lookup]}.")
    if not scores:
        return _by_print(findings, reasons)
    top = [holdings[key] for key, score in scores.items() if score == max(scores.values())]
    if len(top) == 1:
        return Decision(top[0], [*reasons, f"{top[0].id} has the most points, {scores[top[0].id]}."])
    return _break_tie(line, top, provider, reasons)


def _by_print(findings: Findings, reasons: list[str]) -> Decision:
    printed = list(findings.in_print.values())
    if len(printed) > 1:
        return Decision(None, reasons, f"Several print records fit: {', '.join(sorted(findings.in_print))}")
    if printed:
        return Decision(printed[0], [*reasons, f"Only the print record {printed[0].id} fits."])
    return Decision(None, [*reasons, "No record fits."])


def _break_tie(line: Line, tied: list[Holding], provider: Provider, reasons: list[str]) -> Decision:
    # The last rank matters only for a provider that the profile does not know, whose records were not checked.
    ranks = {hit: (*hit.ranks(line, provider), line.is_monograph and hit.is_from(provider, line)) for hit in tied}
    winner, second = sorted(tied, key=ranks.__getitem__, reverse=True)[:2]
    medium, *others = ranks[winner][:-1]
    if ranks[winner] == ranks[second] or 0 in (medium, *others[1:]):
        return Decision(
            None, reasons, f"Several electronic records fit equally: {', '.join(sorted(hit.id for hit in tied))}"
        )
    criteria = ("medium", "distributor", "volume", "year", "provider")
    why = next(name for name, one, other in zip(criteria, ranks[winner], ranks[second], strict=False) if one != other)
    return Decision(winner, [*reasons, f"{winner.id} wins the tie by its {why}."])
