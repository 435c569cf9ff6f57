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


def _listed(code: str, rules: Kbart) -> Provider | None:
    return next((provider for name, provider in rules.providers.items() if name.casefold() == code.casefold()), None)


def provider_refusal(code: str, rules: Kbart) -> str:
    if rules.only_known_providers and _listed(code, rules) is None:
        return f"The provider {code!r} is not in the profile's kbart.providers. Add it there."
    return ""


def _with_own_code(code: str, listed: Provider) -> Provider:
    """A provider is also known by its code, whether the profile lists it or not."""
    return Provider(names=(code, *listed.names) if code else (), prefixes=(f"({code})", *listed.prefixes))


def decide(line: Line, findings: Findings, provider_code: str, rules: Kbart) -> Decision:
    listed = _listed(provider_code, rules)
    provider = _with_own_code(provider_code, listed or Provider())
    is_checked = listed is not None and line.is_monograph and "doi.org" not in line["title_url"]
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
    ranks = {hit: hit.ranks(line, provider) for hit in tied}
    winner, second = sorted(tied, key=ranks.__getitem__, reverse=True)[:2]
    best = ranks[winner]
    if best == ranks[second] or 0 in (best.medium, best.volume, best.year):
        ids = ", ".join(sorted(hit.id for hit in tied))
        return Decision(None, reasons, f"Several electronic records fit equally: {ids}")
    why = next(name for name, one, other in zip(best._fields, best, ranks[second], strict=True) if one != other)
    return Decision(winner, [*reasons, f"{winner.id} wins the tie by its {why}."])
