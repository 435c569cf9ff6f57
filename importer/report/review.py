"""Which records the HTML report offers for review."""

from typing import Literal

from msgspec import Struct

from importer.decision.outcome import Outcome, Reason, Rejected, Skipped
from importer.decision.request import Decision, Operation

SAVED_TITLE_LENGTH = 60  # Enough to tell whether a saved decision is about this record.
_UNSETTLED = {"merge_vetoed", "too_many_candidates", "unusable_candidate", "second_merge", "decision"}
_DOUBTS = {"possible_duplicate", "shared_number", "other_title"}


class ReviewCase(Struct, frozen=True):
    kind: Literal["held", "doubtful", "duplicate", "decided"]
    earlier: Decision | None = None  # It is saved again, so that the newest file holds every round's decisions.


def review_case(outcome: Outcome) -> ReviewCase | None:
    verdict = outcome.verdict
    if outcome.matching is None:  # It never came to be matched, so no decision could help it.
        return None
    if isinstance(verdict, Rejected):
        if verdict.reason is Reason.HELD or any(problem.code in _UNSETTLED for problem in verdict.problems):
            return ReviewCase("held")
        if verdict.reason is Reason.DUPLICATE:
            return ReviewCase("duplicate")
    if outcome.is_reviewed:
        return ReviewCase("decided", _followed_decision(outcome))
    if not isinstance(verdict, Rejected) and any(warning.code in _DOUBTS for warning in outcome.warnings):
        return ReviewCase("doubtful")
    return None


def _followed_decision(outcome: Outcome) -> Decision:
    if outcome.record_id and outcome.operation is not Operation.CREATE:
        return Decision("merge", outcome.record_id)
    return Decision("skip" if isinstance(outcome.verdict, Skipped) else "create")
