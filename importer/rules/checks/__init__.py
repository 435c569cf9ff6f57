"""Where a record departs from MARC 21, graded as the profile says."""

from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import entry_points
from typing import NamedTuple

from pymarc import Record

from importer.marc.wire import WireRecord, to_pymarc
from importer.problem import Problem, UsageError
from importer.profiles import Profile
from importer.rules import marc21_format as marc21
from importer.rules.checks import coded_data, content, structure
from importer.rules.checks.conventions import is_accepted
from importer.rules.checks.finding import Finding

Check = Callable[[Record], Iterable[Problem]]
ENTRY_POINT_GROUP = "importer.checks"
_BUILT_IN = (
    structure.fields,
    structure.field_content,
    coded_data.leader_codes,
    coded_data.control_fields,
    coded_data.languages,
    content.check_digits,
    content.nonfiling_count,
    structure.script_links,
    content.double_encoding,
)


class Graded(NamedTuple):
    errors: tuple[Problem, ...]
    warnings: list[Problem]
    notes: list[Problem]


class Checker:
    def __init__(self, profile: Profile) -> None:
        self._levels = profile.checks
        self._accepted = profile.accept
        self._installed: list[Check] = []
        for entry in entry_points(group=ENTRY_POINT_GROUP):
            try:
                self._installed.append(entry.load())
            except Exception as error:
                raise UsageError(
                    f"The check {entry.name!r} cannot be loaded: {error!r}. Mend or uninstall it."
                ) from error

    def check(self, record: WireRecord) -> Graded:
        levels: dict[Problem, str] = {}
        for finding in self._findings(record):
            if is_accepted(finding, record, self._accepted):
                continue
            problem, level = finding.problem, self._levels.get(finding.problem.code, "warning")
            # An excuse softens only a warning: a library that made the check an error wants today's format.
            if finding.excuse and level == "warning":
                level = self._levels[finding.excuse]
            levels[finding.excused_problem if finding.excuse and level == "note" else problem] = level
        if not levels:
            return Graded((), [], [])
        errors, warnings, notes = (
            [problem for problem, level in levels.items() if level == wanted] for wanted in ("error", "warning", "note")
        )
        return Graded(tuple(errors), warnings, notes)

    def _findings(self, record: WireRecord) -> Iterator[Finding]:
        if marc21.is_bibliographic(record.leader):
            for built_in in _BUILT_IN:
                yield from built_in(record)
        if self._installed:
            for_plugins = to_pymarc(record)
            for check in self._installed:
                yield from map(Finding, check(for_plugins))
