"""Problems that repeat, gathered into what a cataloguer would mend at one go."""

import re

from msgspec import Struct

from importer.problem import Problem

MOST_GROUPS = 1000  # Of each grade. Later kinds of problem are gathered by their code alone.
_MOST_EXAMPLES = 3
_GRADES = ("error", "warning", "note")
# The value that these checks name decides the mending. Other causes quote what is the record's own.
_BY_VALUE = frozenset(
    ("indicator", "leader_code", "fixed_code", "fixed_length", "language_code", "country_code", "unknown_subfield")
)
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_RECORDS_OWN = re.compile(rf"{_QUOTED}|\d+")


class Example(Struct):
    position: int
    cause: str


class Group(Struct):
    """Its cause and remedy are those of the first example."""

    number: int
    severity: str
    code: str
    place: str
    cause: str
    remedy: str
    count: int = 0  # Of records.
    varies: bool = False  # Whether the records' causes differ in their details.
    examples: list[Example] = []


class ProblemGroups:
    def __init__(self) -> None:
        self._by_grade: dict[str, dict[tuple[str, ...], Group]] = {grade: {} for grade in _GRADES}

    def add(self, position: int, problems: list[tuple[str, Problem]]) -> list[int]:
        """Count one record's graded problems. Gives the numbers of its groups."""
        numbers: dict[int, None] = {}
        for grade, problem in problems:
            group = self._group_of(grade, problem)
            group.varies |= (problem.place, problem.cause) != (group.place, group.cause)
            if group.number not in numbers:
                numbers[group.number] = None
                group.count += 1
                if len(group.examples) < _MOST_EXAMPLES:
                    group.examples.append(Example(position, problem.cause))
        return list(numbers)

    def _group_of(self, grade: str, problem: Problem) -> Group:
        groups, place = self._by_grade[grade], problem.place
        value = problem.cause if problem.code in _BY_VALUE else _RECORDS_OWN.sub("", problem.cause)
        key: tuple[str, ...] = (problem.code, place, value)
        if key not in groups and len(groups) >= MOST_GROUPS:
            key = (problem.code,)
        if key not in groups:
            number = sum(map(len, self._by_grade.values()))
            groups[key] = Group(number, grade, problem.code, place, problem.cause, problem.remedy)
        return groups[key]

    def of_grade(self, grade: str) -> list[Group]:
        """The most frequent first."""
        return sorted(self._by_grade[grade].values(), key=lambda group: -group.count)

    def gravest_first(self) -> list[Group]:
        return [group for grade in _GRADES for group in self.of_grade(grade)]
