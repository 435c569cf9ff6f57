"""How probable it is that two records describe one thing, and why."""

import math

from msgspec import Struct

from matchers.api import VETO, Comparison, Feature, MatcherPackage
from matchers.facts import Facts


class Evidence(Struct, frozen=True, gc=False):
    feature: str
    finding: str
    incoming: str
    candidate: str
    points: float

    def __str__(self) -> str:
        return f"{self.points:+5.1f} {self.feature} ({self.finding}): {self.incoming!r} / {self.candidate!r}"


class Score(Struct, frozen=True, gc=False):
    package: str
    probability: float
    points: float
    is_match: bool
    evidence: tuple[Evidence, ...]


def _evidence(feature: Feature, found: Comparison) -> Evidence:
    points = float(feature.points[found.finding])
    return Evidence(feature.name, found.finding, str(found.incoming), str(found.candidate), points)


class Pair:
    """Each feature is compared once, however many packages use it."""

    def __init__(self, incoming: Facts, candidate: Facts) -> None:
        self.candidate = candidate
        self._incoming = incoming
        self._evidence: dict[Feature, Evidence | None] = {}

    def score(self, package: MatcherPackage, *, past_veto: bool = False) -> Score:
        evidence = []
        for piece in filter(None, map(self._weigh, package.features)):
            evidence.append(piece)
            if piece.points <= VETO and not past_veto:
                break
        points = package.prior + sum(piece.points for piece in evidence)
        probability = round(1 / (1 + math.exp(min(-points, 50))), 2)
        return Score(package.name, probability, points, probability >= package.threshold, tuple(evidence))

    def best_score(self, packages: tuple[MatcherPackage, ...]) -> Score:
        """With every feature compared, for a person to read."""
        scores = [self.score(package, past_veto=True) for package in packages]
        return max(scores, key=lambda score: (score.is_match, bool(score.evidence), score.points))

    def _weigh(self, feature: Feature) -> Evidence | None:
        if feature not in self._evidence:
            found = feature.compare(self._incoming, self.candidate)
            self._evidence[feature] = None if found is None else _evidence(feature, found)
        return self._evidence[feature]
