"""What the scheduler needs to know of a kind of scheduled work."""

from dataclasses import dataclass
from typing import Protocol

from importer.schedule.timing import Scheduled
from importer.store.database import Document
from importer.store.leases import Lease
from importer.store.schedules import RunHistory, Schedules


@dataclass(frozen=True)
class Summary:
    subject: str
    lines: list[str]


class Work(Protocol):
    schedules: Schedules
    runs: RunHistory
    runs_at_once: int

    def definition(self, stored: Document) -> Scheduled: ...

    async def prepare(self) -> None:
        """Called before the first run."""

    async def carry_out(self, lease: Lease) -> Document:
        """Make one run, and return it as the history has it. Raises OutageError and LeaseLostError.

        The scheduler renews the lease meanwhile. It tries a run with an `error` again soon, unless that `isFinal`,
        and pauses the schedule if the run says `isGone`.
        """

    async def summary(self, run: Document) -> Summary | None:
        """What to mail about a run that has ended. None if it is too early to tell."""
