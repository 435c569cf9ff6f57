"""Whether a job still holds its reservations. Only its queue item says so, and so any loader will do."""

from collections.abc import Awaitable, Callable, Collection, Iterable
from datetime import UTC, datetime, timedelta
from enum import Enum, auto

from importer.decision.request import Operation
from importer.store.database import Database, Document, outages
from importer.store.items import Item, as_time
from importer.store.states import State

HOLDER_KEYS = ("correlationId", "mode", "madeAt", "secondsAfterLoad", "recordId")
QueueCheck = Callable[[Operation, str], Awaitable[bool]]  # Whether a job's queue still has a message.
_LONGEST_PRIO_WAIT = timedelta(seconds=60)  # The REST API aborts a prio job that stands still for longer.
_ITEM_KEYS = dict.fromkeys(("correlationId", "queueItemState", "creationTime", "modificationTime"), 1)


class Hold(Enum):
    PENDING = auto()
    LOADED = auto()  # But the catalogue's search may not show it yet.
    ENDED = auto()


class Holders:
    def __init__(self, database: Database, is_still_queued: QueueCheck | None) -> None:
        self._database = database
        self._is_still_queued = is_still_queued

    async def holds(self, reservations: Iterable[Document]) -> dict[str, Hold]:
        """By job."""
        by_job = {reservation["correlationId"]: reservation for reservation in reservations}
        items: dict[str, Item] = {}
        for mode in {reservation["mode"] for reservation in by_job.values()}:
            jobs = [job for job, reservation in by_job.items() if reservation["mode"] == mode]
            with outages():
                found = await self._database[mode].find({"correlationId": {"$in": jobs}}, _ITEM_KEYS).to_list(None)
            items |= {item.id: item for item in map(Item, found)}
        return {job: await self._hold(reservation, items.get(job)) for job, reservation in by_job.items()}

    async def refused_by_loader(self, loaded_jobs: Collection[str]) -> set[tuple[str, int]]:
        """The jobs and positions of records that certainly were not written. A prio job would have failed instead."""
        if not loaded_jobs:
            return set()
        is_refused = [
            {"$in": ["$$this.recordStatus", ["INVALID", "ERROR", "CONFLICT"]]},
            {"$ne": ["$$this.detailedRecordStatus", "UNKNOWN"]},
        ]
        stages: list[Document] = [
            {"$match": {"correlationId": {"$in": list(loaded_jobs)}, "records": {"$type": "array"}}},
            {
                "$project": {
                    "correlationId": 1,
                    "refused": {"$filter": {"input": "$records", "cond": {"$and": is_refused}}},
                }
            },
            {"$project": {"correlationId": 1, "positions": "$refused.recordMetadata.blobSequence"}},
        ]
        with outages():
            items = await self._database["bulk"].aggregate(stages).to_list(None)
        return {(item["correlationId"], each) for item in items for each in item["positions"] if isinstance(each, int)}

    async def _hold(self, reservation: Document, item: Item | None) -> Hold:
        if item is None:
            return await self._hold_without_item(reservation)
        if item.state in (State.ERROR, State.ABORT):
            return Hold.ENDED
        if item.state == State.DONE:
            return _after_load(reservation, as_time(item.document.get("modificationTime")) or reservation["madeAt"])
        return Hold.PENDING

    async def _hold_without_item(self, reservation: Document) -> Hold:
        """The REST API deletes a prio job's item once it is loaded. A message left in its queue says it was not."""
        if reservation["mode"] != "prio" or not reservation["secondsAfterLoad"]:
            return Hold.ENDED
        hold = _after_load(reservation, reservation["madeAt"] + _LONGEST_PRIO_WAIT)
        if hold is Hold.ENDED or self._is_still_queued is None:
            return hold
        operation = Operation.UPDATE if reservation.get("recordId") else Operation.CREATE
        return Hold.ENDED if await self._is_still_queued(operation, reservation["correlationId"]) else hold


def _after_load(reservation: Document, loaded: datetime) -> Hold:
    is_over = (datetime.now(UTC) - loaded).total_seconds() >= reservation["secondsAfterLoad"]
    return Hold.ENDED if is_over else Hold.LOADED
