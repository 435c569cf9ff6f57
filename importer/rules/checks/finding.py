"""What a check found, before the profile has graded it."""

from dataclasses import dataclass

from importer.marc.wire import WireField
from importer.problem import Problem

_EXCUSES = {
    "obsolete": ("which MARC 21 once allowed", "It can stay in an older record"),
    "agency_practice": ("which is common practice", "It can stay if your system takes it"),
}


@dataclass(frozen=True)
class Finding:
    problem: Problem
    field: WireField | None = None  # Without one, it is about every field that the problem's place names.
    indicator: int = 0  # 1 or 2, if it is about that indicator.
    excuse: str = ""  # The key in the profile's [checks] that grades it, if a sound record may have it.

    @property
    def excused_problem(self) -> Problem:
        reason, remedy = _EXCUSES[self.excuse]
        return Problem(self.problem.code, self.problem.place, f"{self.problem.cause}, {reason}", remedy)


def shown(codes: str) -> str:
    return ", ".join("blank" if code == " " else code for code in codes)
