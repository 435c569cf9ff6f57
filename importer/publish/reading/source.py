"""What the kinds of source share."""

from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator

from msgspec import Struct

from importer.marc.wire import WireRecord
from importer.publish.outgoing import Failed


class Found(Struct, gc=False):
    record: WireRecord
    position: int
    id: str = ""  # If the source keeps its records by id.


class Source(ABC):
    is_catalogue = True  # A file is not: there, a record marked as deleted is a message to pass on.
    can_shift = False  # Whether a record that comes twice hints at another that never came.

    def __init__(self) -> None:
        self.total: int | None = None
        self.share_read = 0.0
        self.doubt = ""  # The first reason to think that a record was missed.
        self.had_outage = False
        self.notes: list[str] = []

    @abstractmethod
    def records(self) -> AsyncGenerator[Found | Failed, None]:
        """Raises UsageError or OutageError only if nothing can be read at all."""

    def mistrust(self, reason: str) -> None:
        self.doubt = self.doubt or reason

    def unreadable(self, position: int, cause: str) -> Failed:
        """It may be any record, so none can be said to be gone."""
        self.mistrust(f"Record {position} could not be read, and its id is not known.")
        return Failed(None, f"record {position}", cause)
