"""What became of one line of a title list. It is saved as it is, so a change here is a change of format."""

from enum import StrEnum
from typing import Any, ClassVar

from msgspec import Struct, field

from importer.decision.outcome import Outcome


class Route(StrEnum):
    LOAD = "load"
    CREATE_FROM_PRINT = "create-from-print"
    CREATE_NEW = "create-new"
    BYPASS = "bypass"
    ERROR = "error"


class Link(Struct):
    cells: dict[str, str]
    route: Route = Route.LOAD
    id: str | None = None
    reasons: list[str] = []
    is_print: bool = False
    lookup_failed: bool = False


class LineOutcome(Outcome):
    """Its `result` is a new e-book record, if the line needs one."""

    noun: ClassVar[str] = "line"

    link: Link = field(default_factory=lambda: Link({}))

    @property
    def accepted_status(self) -> str:
        if self.result:
            return super().accepted_status
        return "LINKED" if self.link.id else "UNLINKED"

    def intention(self, fix_type: str) -> str:
        return f"{' '.join(self.link.reasons)} Route: {self.link.route}."

    def own_columns(self) -> dict[str, Any]:
        link = self.link
        return {
            "id": link.id,
            "route": link.route.value,
            "reasons": link.reasons,
            "ids": [link.id] if link.id else [],
            "notes": [*link.reasons, f"Route: {link.route}."],
        }


def link_of(outcome: Outcome) -> Link:
    assert isinstance(outcome, LineOutcome)
    return outcome.link
