"""Receipts in the protocol's words, and as many of them as the item has room for."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import bson

from importer.decision.request import Operation
from importer.jobs.responses import NO_ID
from importer.load.loader.queued import QueuedRecord
from importer.load.writes import Receipt
from importer.store.database import Document
from importer.store.load_results import LoadResult

# The sizes up to which an item is filled. It holds 16 MiB, and the last room goes to the records that were not loaded.
LIMIT_FOR_LOADED, LIMIT_FOR_REFUSED = 14 << 20, 15 << 20
_MOST_KEPT_FOR_IDS = 6 << 20
_QUICKLY_WRITTEN_BYTES = 1 << 20
_ARRAY_OVERHEAD, _STRING_OVERHEAD, _USUAL_ID_BYTES = 8, 13, 24
_LONGEST_CAUSE = 2000
_LOADED = {
    Operation.CREATE: ("CREATED", "Created"),
    Operation.UPDATE: ("UPDATED", "Updated"),
    Operation.FIX: ("FIXED", "Fixed"),
}
_NOT_LOADED = {"refused": "INVALID", "conflict": "CONFLICT", "unknown": "ERROR"}
HTTP_STATUSES = {"INVALID": 422, "CONFLICT": 409, "ERROR": 500}


def result_of(queued: QueuedRecord, receipt: Receipt) -> LoadResult:
    record_id = receipt.record_id or ("" if queued.operation is Operation.CREATE else queued.stated_id)
    if receipt.result == "done":
        return LoadResult(queued.position, queued.repeat, _LOADED[queued.operation][0], record_id)
    cause = receipt.message[:_LONGEST_CAUSE] or "The catalogue gave no reason."
    return LoadResult(queued.position, queued.repeat, _NOT_LOADED[receipt.result], record_id, cause)


def entry_of(queued: QueuedRecord, result: LoadResult) -> Document:
    notes = queued.headers.get("notes")
    last = result.cause or f"{_LOADED[queued.operation][1]} record {result.record_id}".strip() + "."
    metadata = queued.headers.get("recordMetadata")
    return {
        "databaseId": result.record_id or NO_ID,
        "recordMetadata": _storable(metadata) if isinstance(metadata, dict) else {},
        "recordStatus": result.status,
        "detailedRecordStatus": "UNKNOWN" if result.status == "ERROR" else result.status,
        "message": " - ".join([*map(str, notes if isinstance(notes, list) else ()), last]),
    }


def _storable(metadata: Document) -> Document:
    """AMQP has values that MongoDB has not."""
    try:
        bson.encode(metadata)
    except (bson.errors.InvalidDocument, OverflowError):
        return {key.replace("\0", ""): str(value) for key, value in metadata.items()}
    return metadata


@dataclass
class Additions:
    """What one chunk adds to its item."""

    lists: dict[str, list[object]] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)


class ItemRoom:
    def __init__(self, size: int) -> None:
        self._size = size

    @property
    def is_slow_to_write(self) -> bool:
        return self._size > _QUICKLY_WRITTEN_BYTES

    def fit(self, chunk: Sequence[tuple[QueuedRecord, LoadResult]], report: Document, to_come: int) -> Additions:
        """An id takes far less room than an entry, so room is kept for the ids of the `to_come` later records."""
        additions = Additions()
        limit_for_entries = LIMIT_FOR_LOADED - min((to_come + len(chunk)) * _USUAL_ID_BYTES, _MOST_KEPT_FOR_IDS)
        for queued, result in chunk:
            additions.counts[f"loading.statuses.{result.status}"] += 1
            if result.cause:
                additions.counts[f"loading.notLoaded.{_LOADED[queued.operation][0]}.{result.status}"] += 1
            limit = LIMIT_FOR_REFUSED if result.cause else limit_for_entries
            if self._size < limit:
                self._add(additions, "records", entry_of(queued, result), limit)
            else:
                additions.counts["recordsLeftOut"] += 1
            if queued.operation is Operation.FIX:
                continue
            if result.cause:
                self._add(additions, "rejectedIds", queued.stated_id, LIMIT_FOR_REFUSED)
            elif result.record_id:
                self._add(additions, "handledIds", result.record_id, LIMIT_FOR_LOADED)
        if report.get("rejectedAmount"):
            self._add(additions, "loaderProcessReports", report, LIMIT_FOR_LOADED)
        return additions

    def fit_refusals(self, responses: Iterable[Document]) -> Additions:
        additions = Additions()
        for response in responses:
            self._add(additions, "records", response, LIMIT_FOR_REFUSED)
        return additions

    def _add(self, additions: Additions, key: str, value: Document | str, limit: int) -> None:
        is_text = isinstance(value, str)
        size = (
            len(str(value).encode()) + _STRING_OVERHEAD if is_text else len(bson.encode({"": value})) + _ARRAY_OVERHEAD
        )
        if self._size + size > limit:
            additions.counts[f"{key}LeftOut"] += 1
            return
        self._size += size
        additions.lists.setdefault(key, []).append(value)


def report_of(chunk: Sequence[tuple[QueuedRecord, LoadResult]]) -> Document:
    """For `loaderProcessReports` and the chunk's log."""
    rejected = [queued.stated_id for queued, result in chunk if result.cause]
    return {
        "operation": chunk[0][0].operation.value,
        "recordAmount": len(chunk),
        "handledAmount": len(chunk) - len(rejected),
        "rejectedAmount": len(rejected),
        "rejectedIds": rejected,
    }
