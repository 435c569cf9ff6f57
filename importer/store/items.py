"""Queue items: one document a job, shared with the REST API and the loader."""

import re
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from pymongo.errors import OperationFailure

from importer.store import reopened
from importer.store.database import Database, Document, outages
from importer.store.job_order import JobOrder, having_joined
from importer.store.leases import IS_FREE, Lease, MongoExpression, assignments
from importer.store.states import IMPORTING, WAITING, WORKING, State, bare, in_states

Mode = Literal["prio", "bulk"]
_LONG_AGO = datetime.min.replace(tzinfo=UTC)
_LARGE_KEYS = ("records", "noopValidationMessages", "splitterReport", "loadProcessReports")
_PAGE = 200
_IN_WORKER_STATES = in_states(*WAITING, *WORKING)


def as_time(value: Any) -> datetime | None:
    """Older items keep their times as ISO strings."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = datetime.fromisoformat(value)
    return value.replace(tzinfo=value.tzinfo or UTC) if isinstance(value, datetime) else None


@dataclass(frozen=True)
class Item:
    """A job's queue item, as it was when it was read."""

    document: Document

    @property
    def id(self) -> str:
        return str(self.document.get("correlationId"))

    @property
    def state(self) -> str:
        return bare(self.document.get("queueItemState"))

    @property
    def content_type(self) -> str:
        return str(self.document.get("contentType")).partition(";")[0].strip().lower()

    @property
    def settings(self) -> Document:
        return self.part("operationSettings")

    @property
    def work(self) -> Document:
        """Our own notes on how far the job has come."""
        return self.part("work")

    @property
    def holder(self) -> str | None:
        """The worker that has an unexpired lease on it, if any."""
        expires = as_time(self.part("lease").get("expires"))
        return self.part("lease").get("owner") if expires and expires > datetime.now(UTC) else None

    @property
    def created(self) -> datetime:
        return as_time(self.document.get("creationTime")) or _LONG_AGO

    @property
    def seniority(self) -> tuple[datetime, str]:
        """Sorts the oldest first. Jobs of one millisecond must be in the same order for everyone."""
        return self.created, str(self.document.get("_id"))

    @property
    def last_changed(self) -> datetime | None:
        times = (as_time(self.document.get(key)) for key in ("creationTime", "modificationTime"))
        return max(filter(None, times), default=None)

    @property
    def idle(self) -> timedelta:
        modified = as_time(self.document.get("modificationTime"))
        return datetime.now(UTC) - modified if modified else timedelta()

    def part(self, key: str) -> Document:
        """The object under this key, or an empty one."""
        value = self.document.get(key)
        return value if isinstance(value, dict) else {}

    def moved_to(self, state: State) -> Document:
        """The change that puts it in this state, spelled as its present state is: with or without a prefix."""
        return {"queueItemState": state.spelled(with_owner="." in str(self.document.get("queueItemState")))}


class Items:
    """The queue items of the prio jobs, or of the bulk jobs."""

    def __init__(self, database: Database, mode: Mode) -> None:
        self.mode = mode
        self._collection = database[mode]

    async def ensure_indexes(self) -> None:
        # The REST API may have made them with other options, or we may not be allowed to. Neither matters.
        for key in ("correlationId", "queueItemState"):
            with outages(), suppress(OperationFailure):
                await self._collection.create_index(key)

    async def get(self, job: str) -> Item | None:
        with outages():
            document = await self._collection.find_one({"correlationId": {"$eq": job}}, {"records": 0})
        return Item(document) if document else None

    async def insert(self, document: Document) -> None:
        with outages():
            await self._collection.insert_one(document)

    async def delete(self, item: Item) -> None:
        with outages():
            await self._collection.delete_one(_if_state_unchanged(item))

    async def delete_if_untouched(self, item: Item) -> bool:
        """Also a job that has been retried and has failed again since it was read is left alone."""
        untouched = {"modificationTime": {"$eq": item.document.get("modificationTime")}}
        with outages():
            return bool((await self._collection.delete_one(_if_state_unchanged(item) | untouched)).deleted_count)

    async def finished(self) -> AsyncIterator[Item]:
        """With only their state, times and lease. Each page is a query of its own, since a cursor could time out."""
        query = in_states(State.DONE, State.ERROR, State.ABORT)
        keys = dict.fromkeys(("correlationId", "queueItemState", "creationTime", "modificationTime", "lease"), 1)
        while True:
            with outages():
                page = await self._collection.find(query, keys).sort("_id").limit(_PAGE).to_list(None)
            if not page:
                return
            query["_id"] = {"$gt": page[-1]["_id"]}
            for document in page:
                yield Item(document)

    async def uploading(self) -> list[Item]:
        return await self._find(in_states(State.UPLOADING), limit=0)

    async def states_in_use(self) -> set[str]:
        with outages():
            return set(map(bare, await self._collection.distinct("queueItemState")))

    async def drafts_of(self, source: str, before_epoch: int) -> list[Item]:
        """The jobs that earlier runs of a harvested source began, and never released."""
        origin = {"harvest.source": source, "harvest.epoch": {"$lt": before_epoch}}
        return await self._find(in_states(State.UPLOADING) | origin, limit=0)

    async def with_same_file(self, item: Item) -> list[Item]:
        """The other jobs that were made of the same bytes, the newest first."""
        return await self._find({"fileDigest": item.document["fileDigest"], "correlationId": {"$ne": item.id}}, 100)

    async def starting_with(self, prefix: str) -> list[Item]:
        return await self._find({"correlationId": {"$regex": f"^{re.escape(prefix)}"}}, 6)

    async def newest(
        self, limit: int, *, states: list[str], cataloger: str | None, since: datetime | None, until: datetime | None
    ) -> list[Item]:
        conditions: list[Document] = [{}]
        if states:
            conditions.append({"queueItemState": {"$regex": rf"(^|\.)({'|'.join(map(re.escape, states))})$"}})
        if cataloger:
            conditions.append({"$or": [{"cataloger": cataloger}, {"cataloger.id": cataloger}]})
        for operator, moment in (("$gte", since), ("$lt", until)):
            if moment:  # As a date, or as an older item's string.
                spellings = (moment, moment.strftime("%Y-%m-%dT%H:%M:%S"))
                conditions.append({"$or": [{"creationTime": {operator: spelling}} for spelling in spellings]})
        return await self._find({"$and": conditions}, limit)

    async def _find(self, query: Document, limit: int) -> list[Item]:
        with outages():
            found = self._collection.find(query, dict.fromkeys(_LARGE_KEYS, 0)).sort("creationTime", -1).limit(limit)
            return list(map(Item, await found.to_list(None)))

    async def oldest_waiting(self) -> datetime | None:
        with outages():
            found = await self._collection.find(in_states(*WAITING), {"creationTime": 1}).to_list(None)
        return min(filter(None, (as_time(item.get("creationTime")) for item in found)), default=None)

    async def unfinished(self) -> list[tuple[Item, bool]]:
        """The oldest first, with only their state, times and lease, and whether each is free to be claimed.

        A list that waits to be sent to Kafka is never free, but holds its place: it may come back to a worker.
        """
        keys = ("correlationId", "queueItemState", "creationTime", "modificationTime", "lease", *reopened.KEYS_NEEDED)
        projection = dict.fromkeys(keys, 1) | {"isFree": IS_FREE["$expr"]}
        states = in_states(*WAITING, *WORKING, State.PENDING_SENDING)
        with outages():
            found = await self._collection.aggregate([{"$match": states}, {"$project": projection}]).to_list(None)
        items = sorted(map(Item, found), key=lambda item: item.seniority)
        return [(item, item.document["isFree"] and item.state != State.PENDING_SENDING) for item in items]

    async def is_any_being_loaded(self, line: str, *, before: Item) -> bool:
        """Whether an older job that has joined this line is waiting for a loader, or is with one."""
        states = {"$or": [in_states(State.IN_QUEUE), {"queueItemState": {"$in": IMPORTING}}]}
        return any(item.seniority < before.seniority for item in await self._find(states | having_joined(line), 0))

    async def claim_if_free(self, item: Item, seconds: float, order: JobOrder) -> Lease | None:
        if state := reopened.state_before(item.document):
            await self._put_back(item, state)
            return None
        changes = order.as_keys()
        if item.state in WORKING and not item.part("lease"):
            # The Node validator was stopped in the middle of it.
            if item.idle.total_seconds() < seconds:
                return None
            changes["work.inherited"] = item.state
        return await self.claim(item, seconds, IS_FREE, changes)

    async def _put_back(self, item: Item, state: str) -> None:
        """Unless the loader has moved on since the item was read."""
        is_prefixed = "." in item.document["queueItemState"] and state not in (State.DONE, State.ERROR)
        changes = {"queueItemState": f"IMPORTER.{state}" if is_prefixed else str(state), "notice": reopened.NOTICE}
        await self.change(item, changes, {"importJobState": {"$eq": item.document.get("importJobState")}})

    async def claim(self, item: Item, seconds: float, condition: Document, changes: Document) -> Lease | None:
        """Take a lease on the item and put it in a working state, unless its state has changed since it was read."""
        is_queuing = item.state in (State.PENDING_QUEUING, State.QUEUING_IN_PROGRESS)
        changes = changes | item.moved_to(State.QUEUING_IN_PROGRESS if is_queuing else State.VALIDATING)
        if item.state == State.PENDING_QUEUING:  # Also when an operator has put it back there.
            changes["work"] = MongoExpression("$$REMOVE")
        query = _if_state_unchanged(item) | condition
        return await Lease.claim(self._collection, query, changes, seconds=seconds, held_while=_IN_WORKER_STATES)

    async def change(self, item: Item, changes: Document, condition: Document | None = None) -> bool:
        """Write without a lease, unless the item's state has changed since it was read."""
        with outages():
            result = await self._collection.update_one(
                _if_state_unchanged(item) | (condition or {}), assignments(changes)
            )
        return bool(result.matched_count)


def _if_state_unchanged(item: Item) -> Document:
    return {"_id": item.document["_id"], "queueItemState": {"$eq": item.document["queueItemState"]}}
