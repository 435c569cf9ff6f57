"""Outcomes on a terminal."""

import re
from collections import Counter
from collections.abc import Iterator

from importer.decision.merging import Change, Fate
from importer.decision.outcome import Outcome
from importer.problem import counted
from importer.report.account import incoming_leads, leading_sentence, sentences_worth_reading, with_new_fields
from importer.report.rows import graded_problems, status_of, title_of
from matchers.scoring import Score

_CONTROL = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Record text must not be able to steer the terminal."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


def outcome_lines(outcome: Outcome, source: str = "", status: str = "", *, with_notes: bool = False) -> Iterator[str]:
    """Nothing for a record that passed without remark."""
    problems = [(grade, problem) for grade, problem in graded_problems(outcome) if with_notes or grade != "note"]
    if outcome.is_accepted and not problems and not outcome.merging:
        return
    title = f" {title_of(outcome)[:70]!r}" if title_of(outcome) else _own_id(outcome)
    place = f"{outcome.noun} {outcome.position}"
    yield printable(f"{source + ': ' if source else ''}{place}{title}: {status or status_of(outcome)}")
    for grade, problem in problems:
        yield printable(f"  {grade}: {problem}")
    if outcome.merging:
        yield printable(f"  merged into {outcome.record_id}{_strength(outcome)}.")
        yield f"  {leading_sentence(outcome.merging)}"
        yield from (
            f"    {line}"
            for _, line in account_lines(with_new_fields(outcome.merging), incoming_leads(outcome.merging))
        )
    elif outcome.matching and outcome.matching.matches:
        found = outcome.matching.matches[0]
        yield printable(f"  matches {found.name} with probability {found.score.probability}, by {found.score.package}:")
        yield from evidence_lines(found.score)


def _own_id(outcome: Outcome) -> str:
    """What a record without a title can be found by. An id that only repeats its position does not help."""
    ids = outcome.description.source_ids if outcome.description else []
    return f" with id {ids[0][:70]!r}" if ids and not ids[0].endswith(f"{outcome.position:09}") else ""


def _strength(outcome: Outcome) -> str:
    """Of the match that was merged into, which need not be the best one."""
    for found in outcome.matching.matches if outcome.matching else ():
        if found.id == outcome.record_id:
            return f", which matches with probability {found.score.probability}, by {found.score.package}"
    return ""


def account_lines(account: list[Change], is_led_by_incoming: bool = False) -> Iterator[tuple[Fate, str]]:
    """A sentence for all but the fields that were simply there already."""
    return ((fate, printable(sentence)) for fate, sentence in sentences_worth_reading(account, is_led_by_incoming))


def evidence_lines(score: Score) -> list[str]:
    return [printable(f"    {piece}") for piece in score.evidence if piece.points]


def summary_line(statuses: Counter[str], warned: int = 0) -> str:
    total = statuses.total()
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    warnings = f"; {warned:,} with warnings" if warned else ""
    return f"{counted(total, 'record')}{': ' if counts else ''}{counts}{warnings}."
