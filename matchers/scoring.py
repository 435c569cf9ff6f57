"""How probable it is that two records describe one thing, and why."""

import math
from functools import cache

from msgspec import Struct

from matchers.api import VETO, Comparison, Feature, MatcherPackage
from matchers.facts import Facts

NEAR_MISS = 0.5
_ROUNDING = 0.01


class Evidence(Struct, frozen=True, gc=False):
    """What one feature found, the two values that it compared, and the points that this gave."""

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


def _log_odds(probability: float) -> float:
    return math.log(probability / (1 - probability)) if probability > 0 else -math.inf


@cache
def _most_to_gain(features: tuple[Feature, ...]) -> list[float]:
    """For each feature, the most points that it and the features after it can still add."""
    best = [max([0, *feature.points.values()]) for feature in features]
    return [sum(best[place:]) for place in range(len(best))]


class Pair:
    """An incoming record and a candidate. Each feature is compared once, however many packages use it."""

    def __init__(self, incoming: Facts, candidate: Facts) -> None:
        self.candidate = candidate
        self._incoming = incoming
        self._evidence: dict[Feature, Evidence | None] = {}

    def score(self, package: MatcherPackage, *, in_full: bool = False) -> Score:
        """The score by one package.

        Unless `in_full`, it stops at a veto, or when the remaining features could not lift it to a near miss.
        """
        hopeless = _log_odds(min(NEAR_MISS, package.threshold) - _ROUNDING)
        evidence, points, weighed = [], package.prior, self._evidence
        for feature, at_most in zip(package.features, _most_to_gain(tuple(package.features)), strict=True):
            if points + at_most < hopeless and not in_full:
                break
            if feature in weighed:
                piece = weighed[feature]
            else:
                found = feature.compare(self._incoming, self.candidate)
                piece = weighed[feature] = None if found is None else _evidence(feature, found)
            if piece:
                evidence.append(piece)
                points += piece.points
                if piece.points <= VETO and not in_full:
                    break
        probability = round(1 / (1 + math.exp(min(-points, 50))), 2)
        return Score(package.name, probability, points, probability >= package.threshold, tuple(evidence))

    def best_score(self, packages: tuple[MatcherPackage, ...]) -> Score:
        """The best score of any package, with every feature compared, for a person to read."""
        scores = [self.score(package, in_full=True) for package in packages]
        telling = [score for score in scores if any(piece.points for piece in score.evidence)]
        return max(telling or scores, key=lambda score: (score.is_match, score.points))
