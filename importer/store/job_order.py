"""Which bulk jobs must not pass each other. A worker notes it on the item, so that loaders keep the same order."""

from dataclasses import dataclass

from importer.store.database import Document

ORDER_FORMAT = 1
KEY = "order"


@dataclass(frozen=True)
class JobOrder:
    joins: frozenset[str] = frozenset()  # The lines that later jobs may have to wait in, behind this one.
    waits_in: frozenset[str] = frozenset()

    @classmethod
    def of(cls, item: Document) -> "JobOrder":
        """A job without the note neither waits nor holds another up."""
        match item.get(KEY):
            case {"version": version, "joins": [*joins], "waitsIn": [*waits_in]} if version == ORDER_FORMAT:
                return cls(frozenset(map(str, joins)), frozenset(map(str, waits_in)))
        return cls()

    def as_keys(self) -> Document:
        return {KEY: {"version": ORDER_FORMAT, "joins": sorted(self.joins), "waitsIn": sorted(self.waits_in)}}


def having_joined(line: str) -> Document:
    return {f"{KEY}.version": ORDER_FORMAT, f"{KEY}.joins": line}


class Lines:
    """Is shown the unfinished jobs, the oldest first."""

    def __init__(self) -> None:
        self._joined: set[str] = set()

    def join(self, order: JobOrder) -> bool:
        """Whether the job may go now."""
        may_go = self._joined.isdisjoint(order.waits_in)
        self._joined |= order.joins
        return may_go
