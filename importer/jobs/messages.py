"""An accepted record as a message for the loader."""

import msgspec

from importer.broker.frames import OutgoingMessage, pack_headers
from importer.broker.plain_headers import pack_plain_headers
from importer.catalogue.digests import digest_of
from importer.decision.outcome import Outcome
from importer.decision.request import Operation
from importer.jobs import responses
from importer.kinds.api import OwnMessage
from importer.kinds.register import RegisterOutcome
from importer.marc.wire import WireRecord
from importer.profiles import Profile
from importer.rules.identity import valid_id
from importer.store.database import Document

# Headers for our own loader. Others pass them over.
CONTROL_NUMBERS, MADE_FROM, REPEAT = "controlNumbers", "madeFrom", "repeatedSequence"
# Those of an entry for a register.
ENTRY_FORMAT_HEADER, ENTRY_FORMAT = "entryFormat", 1
RECORD_ID, RECORD_SEQUENCE, HAS_WARNINGS, FILE_POSITION = "recordId", "recordSequence", "hasWarnings", "filePosition"
_PER_RECORD = ("operation", "id", "recordMetadata", "notes", CONTROL_NUMBERS, MADE_FROM, REPEAT)
_MOST_NUMBER_CHARACTERS = 1000  # All of a message's headers must fit in one frame.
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


def _entry_headers(outcome: RegisterOutcome) -> Document:
    optional = {
        RECORD_ID: outcome.record_id,
        RECORD_SEQUENCE: outcome.changes_catalogue and outcome.position,
        HAS_WARNINGS: outcome.has_warnings,
        FILE_POSITION: outcome.file_position,
    }
    return {ENTRY_FORMAT_HEADER: ENTRY_FORMAT} | {key: value for key, value in optional.items() if value}


class MessageMaker:
    """Encodes once the headers that all of a job's messages share."""

    def __init__(self, job: str, headers: Document, profile: Profile) -> None:
        self._profile = profile
        self._id_as_sent = headers.get("id")
        shared = {key: value for key, value in headers.items() if key not in _PER_RECORD}
        self._shared = pack_headers(shared | {"correlationId": job})
        earlier_notes = headers.get("notes")
        self._earlier_notes = earlier_notes if isinstance(earlier_notes, list) else []

    def for_own_queue(self, queue: str, outcome: Outcome, message: OwnMessage) -> OutgoingMessage:
        own = {**message.headers, "operation": queue, "recordMetadata": responses.record_metadata(outcome)}
        if isinstance(outcome, RegisterOutcome):
            own |= _entry_headers(outcome)
        return OutgoingMessage(self._shared + pack_headers(own), msgspec.json.encode({"data": message.data}))

    def message(self, outcome: Outcome, repeat: int = 0) -> OutgoingMessage:
        own: Document = {
            "operation": outcome.operation.value,
            "id": message_id(outcome, repeat),
            "recordMetadata": responses.record_metadata(outcome),
        }
        if notes := self._earlier_notes + responses.notes(outcome):
            own["notes"] = notes
        if repeat:
            own[REPEAT] = repeat
        if outcome.merging:
            own[MADE_FROM] = digest_of(outcome.merging.stored, self._profile)
        record = record_to_load(outcome, repeat)
        body: Document = {"data": record} if record else {}
        if record and (numbers := self._displaced_numbers(outcome)) is not None:
            fits_header = sum(map(len, numbers)) + len(numbers) <= _MOST_NUMBER_CHARACTERS
            (own if fits_header else body)[CONTROL_NUMBERS] = numbers
        return OutgoingMessage(self._shared + pack_plain_headers(own), msgspec.json.encode(body))

    def _displaced_numbers(self, outcome: Outcome) -> list[str] | None:
        """What 001 held before the message's id took its place. None if the loader needs no telling."""
        fields = outcome.result.fields if outcome.result else []
        numbers = [field.value or "" for field in fields if field.tag == "001"]
        if outcome.operation is Operation.CREATE:
            # A message from the Node validator has a position there already.
            return numbers if numbers and numbers != [self._id_as_sent] else None
        if self._profile.identity.id_field != "001":
            return numbers
        is_the_id = all(valid_id(number, self._profile) == outcome.record_id for number in numbers)
        return None if is_the_id else numbers
