"""Outcomes on a terminal."""

import re
from collections import Counter
from collections.abc import Iterator

from importer.decision.merging import Change, Fate, Merging
from importer.decision.outcome import Outcome, Skipped
from importer.decision.request import Operation
from importer.problem import counted
from importer.report.account import incoming_leads, leading_sentence, overlay_verb, sentences_worth_reading
from importer.report.rows import graded_problems, status_of, title_of
from importer.report.rule_changes import around_the_action, changes_by_the_merge, rule_sentence
from matchers.scoring import Score

_KEY = "the key "  # How a match key's score starts its package's name.
_MOST_KEY_MATCHES = 3
_CONTROL = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Record text must not be able to steer the terminal."""
    if text.isprintable():
        return text
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


def outcome_lines(
    outcome: Outcome, source: str = "", status: str = "", *, with_notes: bool = False, with_changes: bool = True
) -> Iterator[str]:
    """Nothing for a record that passed without remark. `with_changes` is about the records that rules worked on."""
    problems = [(grade, problem) for grade, problem in graded_problems(outcome) if with_notes or grade != "note"]
    if outcome.is_accepted and not problems and not outcome.merging and not (with_changes and outcome.rule_changes):
        return
    title = f" {title_of(outcome)[:70]!r}" if title_of(outcome) else _own_id(outcome)
    place = f"{outcome.noun} {outcome.position}"
    new_id = f" as {outcome.record_id}" if outcome.operation is Operation.CREATE and outcome.record_id else ""
    if new_id and outcome.problems:  # An order line can fail after its record has gone in.
        new_id = f", but its record was loaded{new_id}"
    if is_of_whole_file(outcome):
        place = "the file"
    yield printable(f"{source + ': ' if source else ''}{place}{title}: {status or status_of(outcome)}{new_id}")
    for grade, problem in problems:
        yield printable(f"  {grade}: {problem}")
    if isinstance(outcome.verdict, Skipped) and outcome.verdict.rule:
        yield printable(f"  {outcome.verdict.message}")
    else:
        yield from map(printable, _story(outcome, with_changes=with_changes or not outcome.rule_changes))


def is_of_whole_file(outcome: Outcome) -> bool:
    """Whether it stands for a file of which no entry could be taken."""
    codes = [problem.code for problem in outcome.problems]
    return codes == ["wrong_kind"] or (codes == ["broken_file"] and outcome.position == 1)


def _story(outcome: Outcome, *, with_changes: bool) -> Iterator[str]:
    """The edits of the incoming record, its match, and what became of the two."""
    edits, later = around_the_action(outcome) if with_changes else ([], [])
    merging = outcome.merging
    if merging and later and edits:
        yield "  The incoming record was edited first:"
        yield from (f"    {rule_sentence(change)}" for change in edits)
    else:
        yield from (f"  {rule_sentence(change)}" for change in edits)
    if merging is None:
        yield from _match_lines(outcome)
        # A refusal's message has named the action already.
        yield from (f"  {rule_sentence(change)}" for change in later if outcome.is_accepted)
        return
    yield f"  {_update(outcome, merging)}."
    yield from (f"  {rule_sentence(action)}" for action in later[:1])
    if with_changes and not overlay_verb(merging):
        yield f"  {leading_sentence(merging)}"
        yield from (f"    {line}" for _, line in account_lines(changes_by_the_merge(outcome), incoming_leads(merging)))
    yield from (f"    {rule_sentence(change)}" for change in later[1:])


def _match_lines(outcome: Outcome) -> Iterator[str]:
    matches = outcome.matching.matches if outcome.matching else []
    if matches and _is_by_key(matches[0].score):
        yield from (f"  matches {found.name} {_strength(found.score)}." for found in matches[:_MOST_KEY_MATCHES])
    elif matches:
        yield f"  matches {matches[0].name} {_strength(matches[0].score)}:"
        yield from evidence_lines(matches[0].score)


def _own_id(outcome: Outcome) -> str:
    """What a record without a title can be found by. An id that only repeats its position does not help."""
    ids = outcome.description.source_ids if outcome.description else []
    return f" with id {ids[0][:70]!r}" if ids and not ids[0].endswith(f"{outcome.position:09}") else ""


def _update(outcome: Outcome, merging: Merging) -> str:
    """With the match that is updated, which need not be the best one."""
    verb = overlay_verb(merging)
    update = (verb or "merged into {}").format(outcome.record_id)
    for found in outcome.matching.matches if outcome.matching else ():
        if found.id == outcome.record_id:
            return f"{update}{'. The two match' if verb else ', which matches'} {_strength(found.score)}"
    return update


def _is_by_key(score: Score) -> bool:
    return score.package.startswith(_KEY)


def _strength(score: Score) -> str:
    """A match key is the same or not, so it has no probability."""
    if _is_by_key(score):
        return f"on {score.package} with “{score.evidence[0].incoming}”"
    return f"with probability {score.probability}, by {score.package}"


def account_lines(account: list[Change], is_led_by_incoming: bool = False) -> Iterator[tuple[Fate, str]]:
    """A sentence for all but the fields that were simply there already."""
    return ((fate, printable(sentence)) for fate, sentence in sentences_worth_reading(account, is_led_by_incoming))


def evidence_lines(score: Score) -> list[str]:
    return [printable(f"    {piece}") for piece in score.evidence if piece.points]


def summary_line(statuses: Counter[str], warned: int = 0, noun: str = "record") -> str:
    total = statuses.total()
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    warnings = f"; {warned:,} with warnings" if warned else ""
    return f"{counted(total, noun)}{': ' if counts else ''}{counts}{warnings}."
