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
    title_list: Path | None = None  # As `file`, with the content type left as it is.
    # A file that makes a job of its own, in place of a record. It need only last until the next is asked for.
    file: Path | None = None
    content_type: str = "text/tab-separated-values"

    @property
    def whole_file(self) -> Path | None:
        return self.file or self.title_list


@dataclass
class Visit:
    url: str
    options: Mapping[str, str]
    position: dict[str, Any]  # JSON. Change it in place; it is saved once the run's job is enqueued.
    web: Downloader
    report: Callable[[str], None]  # For what is wrong but does not fail the run.
    saw_everything: bool = False  # If set, known documents that were not found count as deleted.
    # From a file's first bytes to its content type, if it holds something other than MARC records.
    other_type_of: Callable[[bytes], str] = lambda head: ""
    encoding: str = ""  # Of its files, if the operator has stated one.
    # Whether a file of this content type makes one job together with the MARC file that came with it.
    brings_records: Callable[[str], bool] = lambda content_type: False


Kind = Callable[[Visit], AsyncIterator[Found]]
