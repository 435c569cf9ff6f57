"""How far an export has come, or how it ended."""

from datetime import UTC, datetime
from typing import Literal

from pydantic import BaseModel

from importer.problem import counted
from importer.report.text import printable

MOST_EXAMPLES = 10  # The error file has every failure.
Status = Literal["running", "completed", "completed with failures", "incomplete", "failed", "interrupted"]


def now() -> datetime:
    return datetime.now(UTC)


def to_the_second(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"


class ExportReport(BaseModel):
    run: str  # How the names of its files start.
    scope: Literal["full", "filter", "incremental"]
    source: str
    profile: str
    user: str
    folder: str
    start: datetime
    end: datetime | None = None
    duration_seconds: float = 0
    status: Status = "running"
    percentage: int = 0
    read: int = 0  # With records that were unchanged or left out.
    total: int | None = None  # The records that have to be written. Known once the reading has ended.
    processed: int = 0  # Succeeded and failed.
    succeeded: int = 0  # Exactly the records in the files.
    failed: int = 0
    new: int = 0
    changed: int = 0
    unchanged: int = 0
    deleted: int = 0
    left_out: dict[str, int] = {}
    unknown_ids: int = 0
    files: list[str] = []
    first_failures: list[str] = []
    notes: list[str] = []
    had_outage: bool = False

    @property
    def is_success(self) -> bool:
        """Also for a run that had nothing to write."""
        return self.status == "completed"

    def lines(self) -> list[str]:
        rows = [
            ("Run", f"{self.run} ({self.scope})"),
            ("Source", self.source),
            ("Profile", self.profile),
            ("User", self.user),
            ("Folder", self.folder),
            ("Start", to_the_second(self.start)),
            ("End", to_the_second(self.end) if self.end else ""),
            ("Duration", f"{self.duration_seconds:,.1f} s"),
            *self._counts(),
            *(("File", name) for name in self.files),
            *(("Failure", failure) for failure in self.first_failures),
            *(("Note", note) for note in self.notes),
            ("Status", self.status),
        ]
        return [printable(f"{label + ':':<11}{text}") for label, text in rows if text]

    def _counts(self) -> list[tuple[str, str]]:
        changes = f"{self.new:,} new, {self.changed:,} changed, {self.unchanged:,} unchanged, {self.deleted:,} deleted"
        return [
            ("Read", counted(self.read, "record")),
            ("Left out", ", ".join(f"{count:,} {why}" for why, count in self.left_out.items())),
            ("Changes", changes if self.scope == "incremental" else ""),
            ("Total", "" if self.total is None else f"{self.total:,}"),
            ("Processed", f"{self.processed:,} ({self.percentage}%)"),
            ("Succeeded", f"{self.succeeded:,}"),
            ("Failed", f"{self.failed:,}"),
        ]
