"""One outcome, flat: the shape of `--json` lines."""

from collections import Counter
from typing import Any

import msgspec

from importer.decision.outcome import Accepted, Outcome, Reason, Rejected, SimilarRecord, Skipped
from importer.problem import Problem
from importer.report.account import account_with_sentences
from importer.report.rule_changes import rule_rows

NOT_QUEUED = "NOT_QUEUED"
_REFUSED = dict.fromkeys((Reason.UNREADABLE, Reason.NO_ID, Reason.INVALID), "INVALID") | {
    Reason.DUPLICATE: "DUPLICATE",
    Reason.HELD: "CONFLICT",
}


def status_of(outcome: Outcome, *, is_withheld: bool = False) -> str:
    """The same word as a job's `recordStatus`. `is_withheld` is for a job that failed, and so queued nothing."""
    verdict = outcome.verdict
    if isinstance(verdict, Accepted):
        return NOT_QUEUED if is_withheld else outcome.accepted_status
    return (
        "SKIPPED" if isinstance(verdict, Skipped) else outcome.refused_status or _REFUSED.get(verdict.reason, "ERROR")
    )


def withheld_statuses(statuses: dict[str, int]) -> dict[str, int]:
    """Counts by status, as they stand once a job has failed: only the refusals and the skips still hold."""
    standing = {*_REFUSED.values(), "SKIPPED", "REJECTED", "ERROR"}
    counts: Counter[str] = Counter()
    for status, count in statuses.items():
        counts[status if status in standing else NOT_QUEUED] += count
    return dict(counts)


def title_of(outcome: Outcome) -> str:
    return outcome.description.title if outcome.description else ""


def graded_problems(outcome: Outcome) -> list[tuple[str, Problem]]:
    """The gravest first."""
    if not (outcome.problems or outcome.repairs or outcome.warnings or outcome.remarks):
        return []
    found = dict.fromkeys([*outcome.repairs, *outcome.warnings])
    return [
        *(("error", problem) for problem in outcome.problems),
        *(("warning", problem) for problem in found if problem.code not in outcome.note_codes),
        *(("note", problem) for problem in found if problem.code in outcome.note_codes),
        *(("note", problem) for problem in outcome.remarks),
    ]


def explanation_of(found: SimilarRecord) -> dict[str, Any]:
    score = found.score
    where: dict[str, Any] = {"position": found.position} if found.position else {"id": found.id}
    if found.job:
        where["job"] = found.job
    features = list(map(msgspec.to_builtins, score.evidence))
    return where | {"probability": score.probability, "package": score.package, "features": features}


def _ids_of(outcome: Outcome) -> list[str]:
    if isinstance(outcome.verdict, Rejected):
        return list(outcome.verdict.ids)
    return [outcome.record_id] if outcome.record_id else []


def row_of(outcome: Outcome, status: str = "") -> dict[str, Any]:
    verdict = outcome.verdict
    row = {
        "position": outcome.position,
        "title": title_of(outcome),
        "status": status or status_of(outcome),
        "ids": _ids_of(outcome),
        "message": "" if isinstance(verdict, Accepted) else verdict.message,
        "notes": outcome.notes,
        "matches": list(map(explanation_of, outcome.matching.matches if outcome.matching else ())),
        "account": account_with_sentences(outcome.merging) if outcome.merging else [],
        "rules": rule_rows(outcome),
        "problems": [{"severity": grade} | msgspec.to_builtins(problem) for grade, problem in graded_problems(outcome)],
    }
    return row | outcome.own_columns()
