"""A queued message, read as a write."""

import hashlib
from dataclasses import dataclass

import msgspec

from importer.decision.request import Operation
from importer.jobs.messages import CONTROL_NUMBERS, MADE_FROM, REPEAT
from importer.jobs.requests import stated_position
from importer.load.writes import Action, Write
from importer.marc.wire import WireField, WireRecord
from importer.problem import excerpt
from importer.store.database import Document
from importer.store.items import Item

_FIXES: dict[str, Action] = {"DELET": "delete", "UNDEL": "undelete"}
_LEADER_LENGTH = 24
_LONGEST_ID = 200


class UnloadableError(Exception):
    """The message says why, and what to do."""


class _Body(msgspec.Struct, rename="camel"):
    data: WireRecord
    control_numbers: list[str] | None = None


_BODY = msgspec.json.Decoder(_Body)


@dataclass(slots=True)
class QueuedRecord:
    operation: Operation
    headers: Document
    body: bytes

    @property
    def stated_id(self) -> str:
        return str(self.headers.get("id") or "")[:_LONGEST_ID]

    @property
    def position(self) -> int:
        return stated_position(self.headers) or 0

    @property
    def repeat(self) -> int:
        repeat = self.headers.get(REPEAT)
        return repeat if isinstance(repeat, int) else 0

    def key(self) -> str:
        """The same each time that it is delivered. A job may update one record twice, so the id is not enough."""
        rest = hashlib.sha256(f"{self.position} {self.repeat} ".encode() + self.body).hexdigest()[:16]
        return f"{self.operation[0]}{self.stated_id} {rest}"

    def as_write(self, key: str, item: Item) -> Write:
        """Raises UnloadableError."""
        if self.operation is Operation.CREATE:
            return Write(key, "create", self._record(without_header=[]))
        if not self.stated_id:
            raise UnloadableError("The message has no id header. Send the record again with its catalogue id.")
        if self.operation is Operation.FIX:
            return Write(key, self._fix(item), record_id=self.stated_id)
        record = self._record(without_header=None)
        return Write(key, "update", record, self.stated_id, str(self.headers.get(MADE_FROM) or ""))

    def _fix(self, item: Item) -> Action:
        fix_type = str(Item(self.headers).settings.get("fixType") or item.settings.get("fixType") or "")
        if fix_type not in _FIXES:
            raise UnloadableError(f"The loader has no fix {excerpt(fix_type)}. Use {' or '.join(_FIXES)}.")
        return _FIXES[fix_type]

    def _record(self, without_header: list[str] | None) -> WireRecord:
        """With its own 001 back in the place of the message's id. None leaves the 001 as it came."""
        try:
            body = _BODY.decode(self.body)
        except (ValueError, RecursionError) as error:
            raise UnloadableError(f"The message holds no readable record: {error}. Send the record again.") from None
        record = body.data
        if len(record.leader) != _LEADER_LENGTH or not record.fields:
            raise UnloadableError("The record has no fields, or no leader of 24 characters. Mend it and send it again.")
        numbers = body.control_numbers or self.headers.get(CONTROL_NUMBERS, without_header)
        if not isinstance(numbers, list):
            return record
        place = next((n for n, field in enumerate(record.fields) if field.tag == "001"), 0)
        fields = [field for field in record.fields if field.tag != "001"]
        fields[place:place] = [WireField("001", str(number)) for number in numbers]
        return WireRecord(record.leader, fields)
