"""The messages of a kind's own queue, loaded through its register."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec

from importer.broker.connection import IncomingMessage
from importer.jobs import messages
from importer.jobs.requests import stated_position
from importer.jobs.responses import NO_ID
from importer.kinds.api import JobError
from importer.kinds.register import ERROR, INVALID, Applied, Register
from importer.load.embedded import EmbeddedDestination
from importer.load.registers import EntryWrite
from importer.problem import Problem
from importer.profiles import Profile
from importer.store.database import Document
from importer.store.load_results import LoadResult

_AWAITED = "ACCEPTED"  # What the worker counts an entry as.


class _Body(msgspec.Struct):
    data: dict[str, Any]


_BODY = msgspec.json.Decoder(_Body)


def key_of(message: IncomingMessage) -> str:
    """Raises JobError."""
    position = stated_position(message.headers)
    if message.headers.get(messages.ENTRY_FORMAT_HEADER) != messages.ENTRY_FORMAT or not position:
        cause = f"A message has no blobSequence, or its {messages.ENTRY_FORMAT_HEADER} is not {messages.ENTRY_FORMAT}"
        raise JobError(500, f"{cause}. If a later release queued it, upgrade the loader. Then send the file again.")
    return f"entry {position}"


@dataclass(frozen=True)
class EntryLoader:
    destination: EmbeddedDestination
    job: str
    register: Register
    profile: Profile  # The one that the job was decided with.
    records: dict[int, LoadResult]  # What became of the job's records, by position.

    async def results_of(self, chunk: dict[str, IncomingMessage]) -> dict[str, LoadResult]:
        read = {key: self._read(message) for key, message in chunk.items()}
        writes = [each for each in read.values() if isinstance(each, EntryWrite)]
        answers = iter(await self.destination.apply(self.job, self.register, self.profile, writes))
        results = {}
        for key, each in read.items():
            applied, record_id = (next(answers), each.record_id) if isinstance(each, EntryWrite) else (each, "")
            cause = " ".join(map(str, applied.problems)) if applied.is_refusal else ""
            headers = chunk[key].headers
            position, in_file = stated_position(headers) or 0, headers.get(messages.FILE_POSITION, 0)
            results[key] = LoadResult(
                position, 0, applied.status, record_id, cause, msgspec.to_builtins(applied), in_file
            )
        return results

    def _read(self, message: IncomingMessage) -> EntryWrite | Applied:
        headers = message.headers
        try:
            data = _BODY.decode(message.body).data
        except (ValueError, RecursionError):  # The error's text may quote personal data.
            return _refusal(INVALID, "unreadable", "The queued message holds no entry", "Send the entry again")
        record_id = str(headers.get(messages.RECORD_ID) or "")
        if record_position := headers.get(messages.RECORD_SEQUENCE):
            record = self.records.get(record_position)
            if record is None or record.cause:
                cause = f"Its record was not loaded{f': {record.cause}' if record else ''}".rstrip(".")
                status = record.status if record else ERROR
                return _refusal(status, "record_not_loaded", cause, "Send the entry again with its record")
            record_id = record.record_id
        return EntryWrite(stated_position(headers) or 0, data, record_id)


def _refusal(status: str, code: str, cause: str, remedy: str) -> Applied:
    return Applied(status, (Problem(code, "", cause, remedy),))


def response_of(message: IncomingMessage, result: LoadResult) -> Document:
    """A refused entry, for the item's `records`."""
    return {
        "databaseId": result.record_id or NO_ID,
        "recordMetadata": message.headers["recordMetadata"],
        "recordStatus": result.status,
        "detailedRecordStatus": result.status,
        "message": result.cause,
    }


def summary_after(summary: Document, chunk: Sequence[tuple[IncomingMessage, LoadResult]]) -> Document:
    """The worker's counts, with these entries under what the register made of them."""
    statuses: Counter[str] = Counter(summary.get("statuses", {}))
    statuses.update(result.status for _, result in chunk)
    statuses[_AWAITED] -= len(chunk)
    newly_warned = sum(
        bool(result.applied and result.applied.get("warnings")) and not message.headers.get(messages.HAS_WARNINGS)
        for message, result in chunk
    )
    return summary | {"statuses": dict(+statuses), "withWarnings": summary.get("withWarnings", 0) + newly_warned}
