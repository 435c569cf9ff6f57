"""A file of a series in which a later one supersedes an earlier one."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DatedFile:
    sender: str
    series: str
    date: str  # As YYYY-MM-DD. A file without a date or a series is never held against another.

    @property
    def key(self) -> str:
        return f"{self.sender}_{self.series}".casefold()
