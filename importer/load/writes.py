"""What is to be written, and what came of it. `importer load` and `importer loader` both speak in these."""

from collections.abc import Sequence
from typing import Literal, Protocol

from msgspec import Struct

from importer.marc.wire import WireRecord

Action = Literal["create", "update", "delete", "undelete"]
Result = Literal["done", "refused", "conflict", "unknown"]


class Write(Struct, omit_defaults=True):
    key: str  # Names it within its load, such as its position. A key that has a receipt is never written again.
    action: Action
    record: WireRecord | None = None  # As the library means it, without a position in 001.
    record_id: str = ""
    made_from: str = ""  # The digest of the record that an update was made from. Empty: it is not checked.


class Receipt(Struct, omit_defaults=True):
    key: str
    action: Action
    result: Result
    record_id: str = ""
    message: str = ""
    digest: str = ""  # Of the record as it was left, so that an undo can tell a later edit.
    before: WireRecord | None = None  # What an update or a deletion replaced.


class Destination(Protocol):
    """A target, together with the means of writing each record to it once."""

    async def write(self, load: str, writes: Sequence[Write]) -> list[Receipt]:
        """A receipt for each, in order. Waits for a target that is away. Raises UsageError."""

    async def close(self) -> None: ...


class Journal(Protocol):
    """Where intents and receipts are kept for a target that cannot keep them itself."""

    async def receipts(self, load: str, keys: Sequence[str]) -> dict[str, Receipt]: ...

    async def intend(self, load: str, key: str) -> bool:
        """Saved before the call is made. False if it was there already: an earlier call's fate is then not known."""

    async def withdraw(self, load: str, key: str) -> None:
        """The call certainly did nothing, and may be made again."""

    async def save(self, load: str, receipt: Receipt) -> None:
        """It replaces any that its key has."""
