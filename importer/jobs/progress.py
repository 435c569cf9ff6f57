"""How far a bulk job has come."""

import time
from collections import Counter
from enum import StrEnum

from importer.decision.outcome import Outcome
from importer.report.rows import status_of, withheld_statuses
from importer.store.database import Document

_HELPER_SECONDS = 15  # A helper is named for this long after it was last heard from.


class Phase(StrEnum):
    READING = "reading"
    VALIDATING = "validating"
    DELIVERING = "delivering"


class Progress:
    def __init__(self) -> None:
        self.begin(Phase.READING)

    def begin(self, phase: Phase, total: int | None = None) -> None:
        self.phase = phase
        self.total = total
        self._helpers: dict[str, float] = {}
        self.share_read = 0.0  # Of the payload's bytes, while the number of records is not known.
        self.statuses: Counter[str] = Counter()
        self.done = self.refused = self._warned = 0
        self.restart_clock()

    def restart_clock(self) -> None:
        """What an earlier worker did says nothing of this one's pace."""
        self._since = time.monotonic(), self._share

    def count(self, outcome: Outcome) -> None:
        self.done += 1
        self.statuses[status_of(outcome)] += 1
        self.refused += not outcome.is_accepted
        self._warned += outcome.has_warnings

    def note_helper(self, worker: str) -> None:
        self._helpers[worker] = time.monotonic()

    @property
    def mark(self) -> list[int]:
        """Greater for a job that has come further."""
        return [list(Phase).index(self.phase), self.done]

    @property
    def _share(self) -> float:
        return min(1.0, self.done / self.total) if self.total else self.share_read

    def running(self, waiting_for: str) -> Document:
        """The item's `progress` and `summary`."""
        progress: Document = {
            "phase": self.phase.value,
            "done": self.done,
            "total": self.total,
            "percent": int(100 * self._share),
            "secondsLeft": None if waiting_for else self._seconds_left(),
            "waitingFor": waiting_for,
        }
        if helpers := sorted(name for name, seen in self._helpers.items() if time.monotonic() - seen < _HELPER_SECONDS):
            progress["helpers"] = helpers
        return {"progress": progress, "summary": self._summary()}

    def _seconds_left(self) -> int | None:
        began, share_then = self._since
        gained = self._share - share_then
        return round((time.monotonic() - began) * (1 - self._share) / gained) if gained > 0 else None

    def ended(self, *, succeeded: bool) -> Document:
        progress = {"phase": "ended", "done": self.done, "total": self.done, "percent": 100, "secondsLeft": 0}
        if not succeeded:
            self.statuses = Counter(withheld_statuses(self.statuses))
        return {"progress": progress, "summary": self._summary()}

    def _summary(self) -> Document:
        return {"total": self.done, "statuses": dict(+self.statuses), "withWarnings": self._warned}
