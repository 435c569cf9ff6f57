"""How far a build has come, or how it ended."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from importer.problem import counted
from importer.report.text import printable

Status = Literal["waiting", "running", "completed", "completed with failures", "incomplete"]
_MOST_EXAMPLES = 10  # The generation has every finding, for `publish validate`.


class BuildReport(BaseModel):
    source: str
    profile: str
    folder: str
    start: datetime
    duration_seconds: float = 0
    status: Status = "running"
    is_trial: bool = False
    generation: str = ""
    datestamp: str = ""  # Of all that changed in it.
    percentage: int = 0
    read: int = 0  # With records that failed or were left out.
    records: int = 0  # In the generation, without deleted ones.
    new: int = 0
    changed: int = 0
    unchanged: int = 0
    deleted: int = 0
    kept: int = 0  # In their last version, since they failed or the reading did not reach them.
    failed: int = 0
    repaired: int = 0
    sets: int = 0
    left_out: dict[str, int] = {}
    first_failures: list[str] = []
    first_repairs: list[str] = []
    pruned: list[str] = []
    notes: list[str] = []
    had_outage: bool = False

    @property
    def is_success(self) -> bool:
        return self.status == "completed"

    def count_failure(self, description: str) -> None:
        self.failed += 1
        if self.failed <= _MOST_EXAMPLES:
            self.first_failures.append(description)

    def count_repair(self, description: str) -> None:
        self.repaired += 1
        if self.repaired <= _MOST_EXAMPLES:
            self.first_repairs.append(description)

    def lines(self) -> list[str]:
        changes = f"{self.new:,} new, {self.changed:,} changed, {self.unchanged:,} unchanged, {self.deleted:,} deleted"
        rows = [
            ("Generation", "a trial, which is not served" if self.is_trial else self.generation),
            ("Source", self.source),
            ("Profile", self.profile),
            ("Folder", self.folder),
            ("Duration", f"{self.duration_seconds:,.1f} s"),
            ("Read", counted(self.read, "record")),
            ("Left out", ", ".join(f"{count:,} {why}" for why, count in self.left_out.items())),
            ("Holds", counted(self.records, "record") + (f" and {counted(self.sets, 'set')}" if self.sets else "")),
            ("Changes", changes + (f", {self.kept:,} kept as last published" if self.kept else "")),
            *_findings("Failed", self.failed, self.first_failures),
            *_findings("Repaired", self.repaired, self.first_repairs),
            ("Pruned", ", ".join(self.pruned)),
            *(("Note", note) for note in self.notes),
            ("Status", self.status),
        ]
        return [printable(f"{label + ':' if label else '':<12}{text}") for label, text in rows if text]


def _findings(label: str, count: int, examples: list[str]) -> list[tuple[str, str]]:
    rows = [(label, counted(count, "record")), *(("", example) for example in examples)] if count else []
    if count > len(examples):
        rows.append(("", f"and {count - len(examples):,} more, which `importer publish validate` lists."))
    return rows
