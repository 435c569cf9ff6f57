"""An accepted record as a message for the loader."""

import msgspec

from importer.broker.frames import OutgoingMessage, pack_headers
from importer.decision.outcome import Outcome
from importer.decision.request import Operation
from importer.jobs import responses
from importer.kinds.api import OwnMessage
from importer.marc.wire import WireRecord
from importer.store.database import Document

_PER_RECORD = ("operation", "id", "recordMetadata", "notes")
_FIRST_SPARE_ID = 900_000_000


class RepeatedPositions:
    """The REST API may give several records of a batch one blobSequence. They come here one after another."""

    def __init__(self) -> None:
        self._last = self._count = 0

    def number_of(self, position: int) -> int:
        """0 for the first record at its position. The job's other records are numbered from 1."""
        is_repeat, self._last = position == self._last, position
        self._count += is_repeat
        return self._count if is_repeat else 0


def message_id(outcome: Outcome, repeat: int) -> str:
    """The loader would join two new records that have one id, so a repeated position is not used."""
    return outcome.record_id or f"{_FIRST_SPARE_ID + repeat if repeat else outcome.position:09}"


def record_to_load(outcome: Outcome, repeat: int) -> WireRecord | None:
    if outcome.result is None or outcome.operation is Operation.FIX:
        return None
    return outcome.result.with_id(message_id(outcome, repeat))


class MessageMaker:
    """Encodes once the headers that all of a job's messages share."""

    def __init__(self, job: str, headers: Document) -> None:
        shared = {key: value for key, value in headers.items() if key not in _PER_RECORD}
        self._shared = pack_headers(shared | {"correlationId": job})
        earlier_notes = headers.get("notes")
        self._earlier_notes = earlier_notes if isinstance(earlier_notes, list) else []

    def for_own_queue(self, queue: str, outcome: Outcome, message: OwnMessage) -> OutgoingMessage:
        own = {**message.headers, "operation": queue, "recordMetadata": responses.record_metadata(outcome)}
        return OutgoingMessage(self._shared + pack_headers(own), msgspec.json.encode({"data": message.data}))

    def message(self, outcome: Outcome, repeat: int = 0) -> OutgoingMessage:
        own: Document = {
            "operation": outcome.operation.value,
            "id": message_id(outcome, repeat),
            "recordMetadata": responses.record_metadata(outcome),
        }
        if notes := self._earlier_notes + responses.notes(outcome):
            own["notes"] = notes
        record = record_to_load(outcome, repeat)
        return OutgoingMessage(
            self._shared + pack_headers(own), msgspec.json.encode({"data": record} if record else {})
        )
