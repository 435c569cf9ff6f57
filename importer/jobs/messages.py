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


def message_id(outcome: Outcome) -> str:
    return outcome.record_id or f"{outcome.position:09}"


def record_to_load(outcome: Outcome) -> WireRecord | None:
    if outcome.result is None or outcome.operation is Operation.FIX:
        return None
    return outcome.result.with_id(message_id(outcome))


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

    def message(self, outcome: Outcome) -> OutgoingMessage:
        own: Document = {
            "operation": outcome.operation.value,
            "id": message_id(outcome),
            "recordMetadata": responses.record_metadata(outcome),
        }
        if notes := self._earlier_notes + responses.notes(outcome):
            own["notes"] = notes
        record = record_to_load(outcome)
        return OutgoingMessage(
            self._shared + pack_headers(own), msgspec.json.encode({"data": record} if record else {})
        )
