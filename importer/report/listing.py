"""Which outcomes a terminal shows one by one, and the grouped problems that stand for the rest."""

from collections.abc import Iterator

from importer.decision.outcome import Outcome
from importer.problem import Problem, counted
from importer.report.groups import Group, ProblemGroups
from importer.report.rows import graded_problems
from importer.report.text import outcome_lines, printable

_MOST_LISTED = 20  # Of the records that would be listed only for their warnings.
_MOST_NOTE_GROUPS = 5


class Listing:
    def __init__(self, *, lists_all: bool = False) -> None:
        self._lists_all = lists_all
        self._groups = ProblemGroups()
        self._only_warned = 0
        self._noun = Outcome.noun

    def lines(self, outcome: Outcome, source: str, status: str) -> Iterator[str]:
        if self._lists_all:
            return outcome_lines(outcome, source, status, with_notes=True)
        self._groups.add(outcome.position, graded_problems(outcome))
        self._noun = outcome.noun
        if outcome.is_accepted and not outcome.merging and outcome.has_warnings:
            self._only_warned += 1
            if self._only_warned > _MOST_LISTED:
                return iter(())
        return outcome_lines(outcome, source, status)

    def closing_lines(self) -> Iterator[str]:
        if (unlisted := self._only_warned - _MOST_LISTED) > 0:
            yield f"Not listed above: {counted(unlisted, f'more {self._noun}')} with warnings. --list-all lists each."
            yield "All warnings, by cause:"
            yield from map(self._group_line, self._groups.of_grade("warning"))
        if notes := self._groups.of_grade("note"):
            yield "Notes, which need no mending:"
            yield from map(self._group_line, notes[:_MOST_NOTE_GROUPS])
            if rest := notes[_MOST_NOTE_GROUPS:]:
                yield f"  And {counted(len(rest), 'rarer kind')} of note. --list-all or a report shows them."

    def _group_line(self, group: Group) -> str:
        problem = Problem(group.code, group.place, group.cause, group.remedy)
        positions = ", ".join(str(example.position) for example in group.examples)
        more = ", …" if group.count > len(group.examples) else ""
        such_as = ", such as" if group.varies else ":"
        return printable(f"  {counted(group.count, self._noun)} (no. {positions}{more}){such_as} {problem}")
