"""What the matchers found, as a verdict on the record."""

from dataclasses import dataclass, replace

from pymarc import Record

from importer.decision.outcome import Matching, Outcome, Reason, Rejected, SimilarRecord, rejection
from importer.marc.wire import WireRecord
from importer.marc.wire_facts import WireFacts, wire_of
from importer.problem import Problem, UsageError
from importer.profiles import Profile
from importer.settings import MatchSettings
from matchers.engine import NO_QUERIES, Match, Matcher, MatchResult, Searchable
from matchers.facts import Facts
from matchers.packages import with_points
from matchers.registry import UnknownPackageError, load_packages
from matchers.scoring import NEAR_MISS, Pair, Score

_WORTH_NAMING = -1.0  # Points.


@dataclass(frozen=True)
class DuplicateFinder:
    matcher: Matcher
    accept_cut_short: bool = False
    failures_as_new: bool = False

    @classmethod
    def configured(cls, profile: Profile, settings: MatchSettings, threshold: float | None = None) -> "DuplicateFinder":
        try:
            packages = load_packages(settings.validator_match_packages)
        except UnknownPackageError as error:
            raise UsageError(f"VALIDATOR_MATCH_PACKAGES: {error}") from None
        if profile.matching.points:
            packages = with_points(packages, profile.matching.table)
        if threshold := threshold or profile.matching.threshold:
            packages = tuple(replace(package, threshold=threshold) for package in packages)
        matcher = Matcher(packages, profile.conventions, settings.stop_when_found)
        return cls(matcher, settings.accept_zero_with_max_candidates, settings.match_failures_as_new)

    def facts(self, record: Record | WireRecord) -> Facts:
        conventions = self.matcher.conventions
        return WireFacts(record, conventions) if isinstance(record, WireRecord) else Facts(record, conventions)

    def score(self, incoming: Record, candidate: Record) -> Score:
        """As if a search had found the candidate."""
        return Pair(self.facts(incoming), self.facts(candidate)).best_score(self.matcher.packages)

    async def find(self, facts: Facts, catalogue: Searchable) -> tuple[Matching, Rejected | None]:
        """What was found, and a refusal if finding no match does not show that there is none."""
        result = await self.matcher.match(facts, catalogue)
        matching = Matching(list(map(_found, result.matches)), list(map(_found, result.near_misses)), result.reports)
        return matching, None if result.matches else self._doubt(result)

    def _doubt(self, result: MatchResult) -> Rejected | None:
        if not result.could_search:
            return rejection(Reason.INVALID, "nothing_to_search", NO_QUERIES, "Give the record a title in 245 $a")
        if result.failures:
            message = f"Matcher found only non-convertable candidates to check: {result.failures[0]}"
            return rejection(Reason.INVALID, "unusable_candidate", message, "Mend that record in the catalogue")
        if result.was_cut_short and not self.accept_cut_short:
            message = "Matcher found too many candidates to check (maxCandidates)"
            remedy = "Add a year, an author or a standard number, or look for it in the catalogue yourself"
            return rejection(Reason.CONFLICT, "too_many_candidates", message, remedy)
        return None


def _found(match: Match) -> SimilarRecord:
    record = wire_of(match.candidate.facts)
    return SimilarRecord(match.candidate.id, record, match.score, shared_numbers=match.shared_numbers)


def in_catalogue(matches: list[SimilarRecord]) -> Rejected:
    ids = tuple(found.id for found in matches)
    cause = f"The catalogue already has it as {', '.join(ids)}"
    problem = Problem("duplicate", "", cause, "Leave it out, or send it with merge to enrich that record")
    return Rejected(Reason.DUPLICATE, "Duplicates in database", (problem,), ids)


def vetoes(matches: list[SimilarRecord]) -> str:
    return " ".join(f"{found.id}: {found.validation.message}" for found in matches if found.validation)


def all_vetoed(matches: list[SimilarRecord], *, is_held: bool) -> Rejected:
    message = f"MatchValidation for all {len(matches)} matches failed. {vetoes(matches)}"
    remedy = (
        "Compare the records. If they are different things, send it again with matchFailuresAsNew. "
        "If they are the same, choose the merge in the HTML report and pass the saved file with --decisions"
    )
    reason = Reason.HELD if is_held else Reason.CONFLICT
    return rejection(reason, "merge_vetoed", message, remedy, ids=tuple(found.id for found in matches))


def note_near_misses(outcome: Outcome, near_misses: list[SimilarRecord]) -> None:
    for found in near_misses:
        evidence = found.score.evidence
        against = [piece.feature for piece in evidence if piece.points <= _WORTH_NAMING]
        why_not = f"they differ in {', '.join(against)}" if against else "there is too little to compare"
        code, cause = (
            "possible_duplicate",
            f"Possible duplicate of {found.name} (probability {found.score.probability})",
        )
        if found.shared_numbers and found.score.probability < NEAR_MISS:
            code, cause = "shared_number", f"It shares {' and '.join(found.shared_numbers)} with {found.name}"
        outcome.notes.append(f"{cause}, but {why_not}.")
        outcome.warnings.append(Problem(code, "", f"{cause}, but {why_not}", "Compare the two records"))
