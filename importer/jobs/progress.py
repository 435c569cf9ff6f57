"""How far a bulk job has come."""

from dataclasses import dataclass
from enum import StrEnum


class Phase(StrEnum):
    READING = "reading"
    VALIDATING = "validating"
    DELIVERING = "delivering"


@dataclass
class Progress:
    phase: Phase = Phase.READING
    done: int = 0

    def begin(self, phase: Phase) -> None:
        self.phase, self.done = phase, 0

    @property
    def mark(self) -> list[int]:
        """Greater for a job that has come further."""
        return [list(Phase).index(self.phase), self.done]
