"""What a target provides. It knows nothing of jobs, and need not guard against being asked twice."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol, runtime_checkable

from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.problem import OutageError, UsageError

__all__ = [
    "RecordRefusedError", "ReplyLostError", "Target", "TargetAwayError", "UsageError",
    "WireField", "WireRecord", "WireSubfield",
]  # fmt: skip


class TargetAwayError(OutageError):
    """The call certainly did nothing: the target is away, or asks us to slow down. It is made again later."""

    def __init__(self, cause: str, wait_seconds: float = 0) -> None:
        super().__init__(cause)
        self.wait_seconds = wait_seconds


class RecordRefusedError(Exception):
    """The target will not take this record. The others go on."""


class ReplyLostError(Exception):
    """The call may or may not have taken effect."""


class Target(Protocol):
    """Each call may raise the three errors above, and UsageError if no record could succeed, as for a wrong login."""

    can_fetch: bool  # False for a target that can only be written to. `fetch` is then not called.

    async def fetch(self, record_id: str) -> WireRecord | None:
        """The target's own copy. None if there is none."""

    async def create(self, record: WireRecord) -> str:
        """The new record's id. Empty if the target gives none."""

    async def update(self, record_id: str, record: WireRecord) -> None: ...

    async def delete(self, record_id: str) -> None: ...

    async def close(self) -> None: ...


class Change(NamedTuple):
    key: str
    kind: Literal["new", "updated", "deleted"]
    record: WireRecord


@runtime_checkable
class KeyedTarget(Protocol):
    """A target that remembers the keys it has written, so that asking again is safe and no intent is needed."""

    async def write_once(self, load: str, changes: Sequence[Change]) -> dict[str, str]:
        """Why each refused change was refused, by its key."""
