"""Which outcomes a terminal shows one by one, and the groups that stand for the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from importer.decision.outcome import Outcome, Skipped
from importer.problem import Problem, counted
from importer.report.groups import Group, ProblemGroups
from importer.report.rows import graded_problems
from importer.report.text import outcome_lines, printable

_MOST_LISTED = 20  # Of the records that would be listed only for their warnings.
_MOST_NOTE_GROUPS = 5
_MOST_POSITIONS = 3
_SMALL_FILE = 20  # Records.


@dataclass
class _LeftOut:
    """The records that one rule skipped."""

    first_message: str
    count: int = 0
    positions: list[int] = field(default_factory=list)


class Listing:
    def __init__(self, *, lists_all: bool = False, lists_changes: bool | None = None) -> None:
        """By default, what the rules did to each record is listed only for a small file."""
        self._lists_all = lists_all
        self._lists_changes = lists_changes
        self._groups = ProblemGroups()
        self._records = self._only_warned = self._with_unlisted_changes = 0
        self._noun = Outcome.noun
        self._left_out: dict[str, _LeftOut] = {}
        self._waiting: list[tuple[Outcome, str, str]] = []  # Until it is known whether the file is small.

    def lines(self, outcome: Outcome, source: str, status: str) -> Iterator[str]:
        if self._lists_all:
            yield from outcome_lines(outcome, source, status, with_notes=True)
            return
        self._groups.add(outcome.position, graded_problems(outcome))
        self._noun = outcome.noun
        self._records += 1
        self._waiting.append((outcome, source, status))
        is_undecided = self._lists_changes is None and self._records <= _SMALL_FILE
        if not (is_undecided and _met_a_rule(self._waiting[0][0])):
            yield from self._waiting_lines(with_changes=bool(self._lists_changes))

    def _waiting_lines(self, *, with_changes: bool) -> Iterator[str]:
        waiting, self._waiting = self._waiting, []
        for outcome, source, status in waiting:
            if (with_changes and _met_a_rule(outcome)) or self._is_listed_anyway(outcome):
                yield from outcome_lines(outcome, source, status, with_changes=with_changes)

    def _is_listed_anyway(self, outcome: Outcome) -> bool:
        """Counts it among the unlisted if not."""
        if isinstance(outcome.verdict, Skipped) and outcome.verdict.rule:
            group = self._left_out.setdefault(outcome.verdict.rule, _LeftOut(outcome.verdict.message))
            group.count += 1
            if len(group.positions) < _MOST_POSITIONS:
                group.positions.append(outcome.position)
        elif isinstance(outcome.verdict, Skipped) and outcome.is_skipped_as_usual:
            pass
        elif not outcome.is_accepted or (outcome.merging and not outcome.rule_changes):
            return True
        elif outcome.merging or any(change.before or change.after for change in outcome.rule_changes):
            self._with_unlisted_changes += 1
        self._only_warned += outcome.has_warnings
        return outcome.has_warnings and self._only_warned <= _MOST_LISTED

    def closing_lines(self) -> Iterator[str]:
        yield from self._waiting_lines(with_changes=True)
        if (unlisted := self._only_warned - _MOST_LISTED) > 0:
            yield f"Not listed above: {counted(unlisted, f'more {self._noun}')} with warnings. --list-all lists each."
            yield "All warnings, by cause:"
            yield from map(self._group_line, self._groups.of_grade("warning"))
        if notes := self._groups.of_grade("note"):
            yield "Notes, which need no mending:"
            yield from map(self._group_line, notes[:_MOST_NOTE_GROUPS])
            if rest := notes[_MOST_NOTE_GROUPS:]:
                yield f"  And {counted(len(rest), 'rarer kind')} of note. --list-all or a report shows them."
        if self._left_out:
            yield "Skipped, by rule:"
        for group in self._left_out.values():
            first = ". The first:" if group.count > 1 else ":"
            yield printable(f"  {self._some(group.count, group.positions)}{first} {group.first_message}")
        if self._with_unlisted_changes and self._lists_changes is None:
            changed = counted(self._with_unlisted_changes, self._noun)
            yield f"The rules changed {changed}. --list-all or a report shows each change."

    def _group_line(self, group: Group) -> str:
        problem = Problem(group.code, group.place, group.cause, group.remedy)
        such_as = ", such as" if group.varies else ":"
        positions = [example.position for example in group.examples]
        return printable(f"  {self._some(group.count, positions)}{such_as} {problem}")

    def _some(self, count: int, positions: Sequence[int]) -> str:
        more = ", …" if count > len(positions) else ""
        return f"{counted(count, self._noun)} (no. {', '.join(map(str, positions))}{more})"


def _met_a_rule(outcome: Outcome) -> bool:
    return bool(outcome.rule_changes) or (isinstance(outcome.verdict, Skipped) and bool(outcome.verdict.rule))
