"""Fits the table of points to labelled pairs, by logistic regression that stays near the table it starts from."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from matchers.api import VETO
from matchers.facts import Facts
from matchers.packages import CONTENT
from matchers.points import PRIOR, STARTING, Finding, Table
from matchers.scoring import Pair

# A finding that a cataloguer counts this much against a match is a rule, such as "another year is another record".
# Labelled sets often put a book's printings together, so rules are not learnt from them.
RULES = frozenset(finding for finding, points in STARTING.points.items() if points <= -4 and finding != PRIOR)
# What two records of a book agree on when they have no standard number. One broken rule must outweigh it.
_PLAIN_FEATURES = ("title", "year", "language", "series number", "extent", "size", "creators", "publisher", "place")
_SPREAD = 0.2  # How far the points are expected to lie from where they start, as a standard deviation.
_MOST_PAIRS_WORTH = 1000  # A larger set counts as this many, so that it does not drown the others.
_MOST_ROUNDS, _SETTLED = 300, 0.001


@dataclass(frozen=True)
class Example:
    findings: tuple[Finding, ...]
    is_duplicate: bool
    source: str
    records: tuple[Hashable, Hashable]  # Examples that share a record are never split between fitting and testing.


def findings_of(incoming: Facts, candidate: Facts) -> tuple[Finding, ...]:
    evidence = Pair(incoming, candidate).score(CONTENT, in_full=True).evidence
    return tuple((piece.feature, piece.finding) for piece in evidence)


def is_match(table: Table, findings: Iterable[Finding], threshold: float) -> bool:
    return round(_probability(table.total(findings)), 2) >= threshold


def _probability(points: float) -> float:
    return 1 / (1 + math.exp(min(-points, 50)))


def fit(examples: Sequence[Example], start: Table, threshold: float) -> Table:
    usable = [example for example in examples if all(start.points[each] > VETO for each in example.findings)]
    sizes = Counter(example.source for example in usable)
    weights: defaultdict[tuple[tuple[Finding, ...], bool], float] = defaultdict(float)
    for example in usable:
        weights[example.findings, example.is_duplicate] += min(1, _MOST_PAIRS_WORTH / sizes[example.source])
    fitted = _regress(weights, start)
    return _with_rules_upheld(Table({finding: round(value, 1) or 0 for finding, value in fitted.items()}), threshold)


def _regress(weights: dict[tuple[tuple[Finding, ...], bool], float], start: Table) -> dict[Finding, float]:
    """One finding at a time, by Newton's method. Pairs with the same findings and label count as one, by weight."""
    points = dict(start.points)
    rows = [(is_duplicate, weight) for (_, is_duplicate), weight in weights.items()]
    totals = [start.total(findings) for findings, _ in weights]
    rows_with: defaultdict[Finding, list[int]] = defaultdict(list)
    for row, (findings, _) in enumerate(weights):
        for finding in {PRIOR, *findings} - RULES:
            rows_with[finding].append(row)
    for _ in range(_MOST_ROUNDS):
        largest_step = 0.0
        for finding in sorted(rows_with):
            slope, curve = (start.points[finding] - points[finding]) / _SPREAD**2, 1 / _SPREAD**2
            for row in rows_with[finding]:
                (is_duplicate, weight), probability = rows[row], _probability(totals[row])
                slope += weight * (is_duplicate - probability)
                curve += weight * probability * (1 - probability)
            step = max(-1.0, min(1.0, slope / curve))
            points[finding] += step
            for row in rows_with[finding]:
                totals[row] += step
            largest_step = max(largest_step, abs(step))
        if largest_step < _SETTLED:
            break
    return points


def _with_rules_upheld(table: Table, threshold: float) -> Table:
    points = dict(table.points)
    for rule in RULES:
        others = [(name, "same") for name in _PLAIN_FEATURES if name != rule[0]]
        while is_match(Table(points), [*others, rule], threshold):
            points[rule] = round(points[rule] - 0.1, 1)
    return Table(points)


def cross_validated(
    examples: Sequence[Example], start: Table, threshold: float, folds: int
) -> Iterator[tuple[Example, bool]]:
    """Each example, and whether it is a match by a table that was fitted without its cluster."""
    parts: list[list[Example]] = [[] for _ in range(folds)]
    dealt: Counter[tuple[str, int]] = Counter()
    for cluster in sorted(_clusters(examples), key=len, reverse=True):
        source = cluster[0].source
        _, emptiest = min((dealt[source, fold], fold) for fold in range(folds))
        parts[emptiest] += cluster
        dealt[source, emptiest] += len(cluster)
    for held_out in filter(None, parts):
        table = fit([example for part in parts if part is not held_out for example in part], start, threshold)
        yield from ((example, is_match(table, example.findings, threshold)) for example in held_out)


def _clusters(examples: Sequence[Example]) -> list[list[Example]]:
    """The examples that shared records tie together."""
    parents: dict[Hashable, Hashable] = {}

    def root(record: Hashable) -> Hashable:
        while (parent := parents.setdefault(record, record)) != record:
            parents[record] = parents[parent]
            record = parent
        return record

    for example in examples:
        parents[root(example.records[0])] = root(example.records[1])
    clusters: defaultdict[Hashable, list[Example]] = defaultdict(list)
    for example in examples:
        clusters[root(example.records[0])].append(example)
    return list(clusters.values())
