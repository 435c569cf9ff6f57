"""A decided line as the fields of ABES's records."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any

from msgspec import Struct

from importer.decision.outcome import Accepted, Verdict
from importer.kafka.incoming.rows import cells_as_sent
from importer.kafka.outgoing.schemas import CONNECT_NAMES, NULL_IN_PRINT, PRINT_NAMES
from importer.kinds.kbart.outcome import Link
from importer.problem import Problem
from importer.rules.brief_records import year_in

DATES = [column for column in CONNECT_NAMES if column.startswith("date_")]
_DATE = re.compile(r"(\d{4})(?:-(\d\d?))?(?:-(\d\d?))?", re.ASCII)


class DecidedLine(Struct, gc=False):
    """As much of a saved LineOutcome as is sent. Its new record, which is most of it, is not decoded."""

    position: int
    link: Link
    verdict: Verdict = Accepted()
    repairs: list[Problem] = []
    warnings: list[Problem] = []

    @property
    def number(self) -> int:
        """Its nbCurrentLines."""
        return self.position - 1

    @property
    def forced_past(self) -> Problem | None:
        """Why it has no id, if only FORCE let it through."""
        return next((warning for warning in self.warnings if warning.code == "undecidable"), None)

    @property
    def best_ppn(self) -> str | None:
        if self.link.id:
            return None if self.link.is_print else self.link.id
        return "" if self.forced_past and not self.link.lookup_failed else None


@dataclass(frozen=True)
class NumberedPackage:
    name: str
    day: date
    provider_number: int
    number: int


@lru_cache(4096)
def exact_date(cell: str) -> str | None:
    """Padded to YYYY-MM-DD. None unless the cell is a real year, month or day."""
    if found := _DATE.fullmatch(cell):
        with suppress(ValueError):
            return date(*map(int, found.groups("1"))).isoformat()
    return None


def sent_date(cell: str) -> str | None:
    if not cell:
        return None
    return exact_date(cell) or exact_date(year_in(cell))


def _columns(line: DecidedLine, names: dict[str, str]) -> dict[str, Any]:
    cells = cells_as_sent(line.link.cells)
    fields: dict[str, Any] = {name: cells.get(column, "") for column, name in names.items()}
    for column in DATES:
        fields[names[column]] = sent_date(cells.get(column, ""))
    return fields


def connect_record(line: DecidedLine, total: int, package: NumberedPackage) -> dict[str, Any]:
    return _columns(line, CONNECT_NAMES) | {
        "CURRENT_LINE": line.number,
        "TOTAL_LINES": total,
        "PROVIDER_PACKAGE_PACKAGE": package.name,
        "PROVIDER_PACKAGE_DATE_P": package.day,
        "PROVIDER_PACKAGE_IDT_PROVIDER": package.provider_number,
        "ID_PROVIDER_PACKAGE": package.number,
        "BEST_PPN": line.best_ppn,
    }


def print_record(line: DecidedLine, place: int, total: int) -> dict[str, Any]:
    nulls = dict.fromkeys(PRINT_NAMES[column] for column in NULL_IN_PRINT)
    return _columns(line, PRINT_NAMES) | nulls | {"currentLine": place, "totalLines": total, "ppn": line.link.id}
