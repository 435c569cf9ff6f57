"""The one engine that runs any list of packages against any catalogue."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice

from matchers.ahead import SearchesAhead
from matchers.api import MatcherPackage, Role, Search, Term
from matchers.facts import Conventions, Facts
from matchers.features.numbers import shared_standard_numbers
from matchers.hits import Candidate as Candidate
from matchers.hits import Hits as Hits
from matchers.hits import Searchable as Searchable
from matchers.scoring import NEAR_MISS, Pair, Score

NO_QUERIES = "Generated query list contains no queries"
_MOST_NEAR_MISSES = 3
_TOO_BROAD_ALONE = (Role.YEAR, Role.PUBLISHER, Role.HOST)


@dataclass(frozen=True)
class Match:
    candidate: Candidate
    score: Score
    shared_numbers: tuple[str, ...] = ()  # Such as "ISBN 9780000000002", if it is no match all the same.


@dataclass(frozen=True)
class PackageReport:
    """What one matcher package did for one record."""

    name: str
    searched: bool = True
    match_ids: tuple[str, ...] = ()
    candidates: int = 0
    unusable: int = 0
    stop_reason: str = ""


@dataclass(frozen=True)
class MatchResult:
    matches: list[Match]  # The most probable first.
    near_misses: list[Match]
    reports: list[PackageReport]
    could_search: bool
    was_cut_short: bool
    failures: list[str]  # Why some candidates could not be checked.


@dataclass(frozen=True)
class Matcher:
    packages: tuple[MatcherPackage, ...]
    conventions: Conventions = field(default_factory=Conventions)
    stop_when_found: bool = True

    async def match(self, incoming: Facts, catalogue: Searchable) -> MatchResult:
        """A catalogue that has `searches_ahead` is sent that many of the record's searches at once."""
        if not (count := getattr(catalogue, "searches_ahead", 0)):
            return await self._match(incoming, catalogue)
        ahead = SearchesAhead(catalogue, islice(_MatchRun(incoming, catalogue).first_searches(self.packages), count))
        try:
            return await self._match(incoming, ahead)
        finally:
            await ahead.drop_the_rest()

    async def _match(self, incoming: Facts, catalogue: Searchable) -> MatchResult:
        run = _MatchRun(incoming, catalogue)
        reports: list[PackageReport] = []
        for package in self.packages:
            reports.append(await run.apply(package, stop_when_found=self.stop_when_found))
            if reports[-1].match_ids and self.stop_when_found:
                break
        match_ids = dict.fromkeys(record_id for report in reports for record_id in report.match_ids)
        skipped = [package for package, report in zip(self.packages, reports, strict=False) if not report.searched]
        return MatchResult(
            matches=run.matches(match_ids),
            near_misses=run.near_misses(self.packages[: len(reports)]),
            reports=reports,
            could_search=len(skipped) < len(reports) and not any(package.must_search for package in skipped),
            was_cut_short=run.was_cut_short,
            failures=run.failures,
        )


@cache
def _as_list(make_searches: Callable[[Facts], Iterable[Search]]) -> Callable[[Facts], list[Search]]:
    """The same function, returning a list that `Facts.derived` can keep.

    A record's searches are needed twice: for the catalogue, and for the earlier records of its job.
    """
    return lambda facts: list(make_searches(facts))


class _MatchRun:
    """The searches and scores for one incoming record. Packages share the candidates, so none is fetched twice."""

    def __init__(self, incoming: Facts, catalogue: Searchable) -> None:
        self.was_cut_short = False
        self.failures: list[str] = []
        self._incoming = incoming
        self._catalogue = catalogue
        self._pairs: dict[str, Pair] = {}
        self._best_scores: dict[str, Score] = {}

    async def apply(self, package: MatcherPackage, *, stop_when_found: bool) -> PackageReport:
        scores: dict[str, Score | None] = {}
        searched, is_complete, failures_before = False, True, len(self.failures)
        for make_searches in package.searches:
            searches = self._possible_searches(make_searches)
            if not searches:
                continue
            searched = True
            for search in searches:
                is_complete &= await self._search_and_narrow(search, package.max_candidates)
            scores |= {
                record_id: self._score(record_id, package) for record_id in self._pairs if record_id not in scores
            }
            if stop_when_found and any(score and score.is_match for score in scores.values()):
                break
        self.was_cut_short |= not is_complete
        matched = sorted((record_id for record_id, score in scores.items() if score and score.is_match), key=self._rank)
        unusable = len(self.failures) - failures_before
        reasons = {
            "maxMatches": len(matched) > package.max_matches,
            "maxCandidates": not is_complete,
            "matchErrors": unusable,
        }
        stop_reason = next((reason for reason, applies in reasons.items() if applies), "")
        match_ids = tuple(matched[: package.max_matches])
        return PackageReport(package.name, searched, match_ids, len(scores), unusable, stop_reason)

    def first_searches(self, packages: tuple[MatcherPackage, ...]) -> Iterator[tuple[tuple[Term, ...], int]]:
        """The terms and limits with which a record that matches nothing is searched for, before any narrowing."""
        with suppress(Exception):  # A package that fails does so again if its turn comes.
            for package in packages:
                for make_searches in package.searches:
                    for search in self._possible_searches(make_searches):
                        yield search.terms, package.max_candidates

    def matches(self, record_ids: Collection[str]) -> list[Match]:
        """The most probable first."""
        return [self._as_match(record_id) for record_id in sorted(record_ids, key=self._rank)]

    def near_misses(self, packages: tuple[MatcherPackage, ...]) -> list[Match]:
        """The most probable few, with those that share a standard number first, however much else differs."""
        missed = [record_id for record_id, score in self._best_scores.items() if not score.is_match]
        shared = {each: shared_standard_numbers(self._incoming, self._pairs[each].candidate) for each in missed}
        near = [each for each in missed if shared[each] or self._best_scores[each].probability >= NEAR_MISS]
        near.sort(key=lambda record_id: (not shared[record_id], self._rank(record_id)))
        del near[_MOST_NEAR_MISSES:]
        for record_id in filter(shared.__getitem__, near):  # Its scoring may have stopped before it said why.
            with suppress(Exception):  # A package that fails on it has been noted among the failures.
                self._best_scores[record_id] = self._pairs[record_id].best_score(packages)
        return [self._as_match(record_id, tuple(shared[record_id])) for record_id in near]

    def _as_match(self, record_id: str, shared_numbers: tuple[str, ...] = ()) -> Match:
        candidate = Candidate(record_id, self._pairs[record_id].candidate)
        return Match(candidate, self._best_scores[record_id], shared_numbers)

    def _rank(self, record_id: str) -> tuple[float, int, bool, float]:
        """Among equally probable ones, a preferred library's record, and one not typed in capitals, come first."""
        facts, score = self._pairs[record_id].candidate, self._best_scores[record_id]
        preferred, owners = facts.conventions.preferred_owners, facts.values(facts.conventions.owner_tag, "a")
        owner_place = next((place for place, owner in enumerate(preferred) if owner in owners), len(preferred))
        in_capitals = " ".join(facts.values("245", "a")).isupper()
        return -score.probability, owner_place, in_capitals, -score.points

    def _possible_searches(self, make_searches: Callable[[Facts], Iterable[Search]]) -> list[Search]:
        wanted = self._incoming.derived(_as_list(make_searches))
        return list(filter(None, map(self._as_far_as_possible, wanted)))

    def _can_search(self, terms: tuple[Term, ...]) -> bool:
        return bool(terms) and all(map(self._catalogue.can_search, terms))

    def _as_far_as_possible(self, search: Search) -> Search | None:
        """Without the terms that the catalogue has no index for. That finds more records, and never fewer."""
        usable = tuple(filter(self._catalogue.can_search, search.terms))
        if usable and usable == search.terms:
            return search
        return None if all(term.role in _TOO_BROAD_ALONE for term in usable) else replace(search, terms=usable)

    async def _search_and_narrow(self, search: Search, limit: int) -> bool:
        """Search, narrowing while there are too many hits. Returns whether all hits were read in the end."""
        terms = search.terms
        if await self._search_once(terms, limit):
            return True
        for step in filter(self._can_search, search.narrowings):
            added = tuple(term for term in step if term not in terms)
            terms += added
            if added and await self._search_once(terms, limit):
                return True
        return False

    async def _search_once(self, terms: tuple[Term, ...], limit: int) -> bool:
        hits = await self._catalogue.search(terms, limit=limit, known=self._pairs.keys())
        self.failures += [f"a hit has no record, and the server says: {reason}" for reason in hits.server_reasons]
        self.failures += ["a hit is not readable MARC, or has no id"] * (hits.unusable - len(hits.server_reasons))
        for candidate in hits.candidates:
            if candidate.id not in self._pairs:
                self._pairs[candidate.id] = Pair(self._incoming, candidate.facts)
        return hits.is_complete

    def _score(self, record_id: str, package: MatcherPackage) -> Score | None:
        try:
            score = self._pairs[record_id].score(package)
        except Exception as error:
            self.failures.append(f"{package.name} failed on record {record_id}: {error!r}")
            return None
        best = self._best_scores.get(record_id)
        if best is None or (score.is_match, score.points) > (best.is_match, best.points):
            self._best_scores[record_id] = score
        return score
