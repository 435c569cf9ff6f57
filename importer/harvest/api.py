"""What a kind of source is given, and what it gives back."""

from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from importer.harvest.downloads import Downloader, HarvestError
from importer.marc.wire import WireRecord

__all__ = ["Found", "HarvestError", "Kind", "Visit", "WireRecord"]


@dataclass(frozen=True)
class Found:
    key: str  # Names the document within its source, from run to run.
    record: WireRecord | None = None  # None if it is there but cannot be read.
    is_deleted: bool = False
    links: tuple[str, ...] | None = None  # Its related files, if they are not the record's 856 $u.
    title_list: Path | None = None  # A KBART file in place of a record. It need only last until the next is asked for.


@dataclass
class Visit:
    url: str
    options: Mapping[str, str]
    position: dict[str, Any]  # JSON. Change it in place; it is saved once the run's job is enqueued.
    web: Downloader
    report: Callable[[str], None]  # For what is wrong but does not fail the run.
    saw_everything: bool = False  # If set, known documents that were not found count as deleted.


Kind = Callable[[Visit], AsyncIterator[Found]]
