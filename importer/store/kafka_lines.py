"""Messages from Kafka that wait for the rest of their file, and what is remembered of each file afterwards.

Making jobs of a file's messages is a *closing*. One write fixes which batches it takes, and all else follows from
those. So any process can finish a closing that another began, and two that do it together write the same.
"""

import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from pymongo.errors import DuplicateKeyError

from importer.problem import UsageError
from importer.store.database import Database, Document, insert_missing, outages

KAFKA_LINES_FORMAT = 1
_IDS_IN_A_QUERY = 1000


class Batch(NamedTuple):
    file: str
    messages: bytes
    size: int  # How many messages.
    least_total: int | None
    left_by: str | None = None  # The closing that had no use for these messages yet.


class Waiting(NamedTuple):
    batches: int
    messages: int
    least_total: int | None


@dataclass(frozen=True)
class Closing:
    file: str
    id: str
    batches: list[str]
    is_idle: bool
    previous_id: str | None
    memory: Document  # As the previous closing left it.


class KafkaLines:
    def __init__(self, database: Database, topic: str) -> None:
        self._topic = topic
        self._batches, self._files = database["importer.kafka.lines"], database["importer.kafka.files"]

    async def ensure_indexes(self) -> None:
        with outages():
            await self._batches.create_index([("topic", 1), ("file", 1), ("size", 1), ("least_total", 1)])

    async def add(self, batches: Sequence[Batch], name: str = "") -> None:
        """Adding the same under the same name again does no harm."""
        name = name or uuid.uuid4().hex
        common = {"version": KAFKA_LINES_FORMAT, "topic": self._topic}
        documents = [{"_id": f"{name}.{place}"} | common | batch._asdict() for place, batch in enumerate(batches)]
        await insert_missing(self._batches, documents)

    async def waiting(self) -> dict[str, Waiting]:
        sums = {"batches": {"$sum": 1}, "messages": {"$sum": "$size"}, "least_total": {"$min": "$least_total"}}
        with outages():
            grouped = self._batches.aggregate([{"$match": {"topic": self._topic}}, {"$group": {"_id": "$file"} | sums}])
            return {group.pop("_id"): Waiting(**group) for group in await grouped.to_list(None)}

    async def batch(self, batch_id: str) -> Batch | None:
        with outages():
            document = await self._batches.find_one({"_id": batch_id})
        if document is None:
            return None
        _refuse_later(document)
        return Batch(*(document[key] for key in Batch._fields))

    async def begin_closing(self, file: str, seen: Waiting, *, is_idle: bool) -> Closing | None:
        """Or the one that is under way. None if the file has changed since it was seen."""
        with outages():
            state = await self._files.find_one({"_id": self._id_of(file)}) or {}
            _refuse_later(state)
            last = state.get("last")
            if not (closing := state.get("closing")):
                found = await self._batches.find({"topic": self._topic, "file": file}, {"_id": 1}).to_list(None)
                if len(found) != seen.batches:
                    return None
                closing = {"id": uuid.uuid4().hex, "batches": sorted(one["_id"] for one in found), "idle": is_idle}
                unchanged = {"_id": self._id_of(file), "last": last, "closing": None}
                change = {"$set": {"version": KAFKA_LINES_FORMAT, "closing": closing}}
                try:
                    await self._files.update_one(unchanged, change, upsert=True)
                except DuplicateKeyError:
                    return None
        return Closing(file, closing["id"], closing["batches"], closing["idle"], last, state.get("memory", {}))

    async def withdraw(self, closing: Closing) -> None:
        """For a closing that has nothing to write."""
        with outages():
            await self._files.update_one(self._if_under_way(closing), {"$set": {"closing": None}})

    async def finish(self, closing: Closing, memory: Document) -> None:
        """Batches that a crash leaves here look like a redelivery to the next closing, which removes them."""
        change = {"$set": {"closing": None, "last": closing.id, "memory": memory}}
        with outages():
            await self._files.update_one(self._if_under_way(closing), change)
        await self._remove(closing.batches)

    async def _remove(self, batch_ids: list[str]) -> None:
        with outages():
            for start in range(0, len(batch_ids), _IDS_IN_A_QUERY):
                await self._batches.delete_many({"_id": {"$in": batch_ids[start : start + _IDS_IN_A_QUERY]}})

    def _if_under_way(self, closing: Closing) -> Document:
        return {"_id": self._id_of(closing.file), "closing.id": closing.id}

    def _id_of(self, file: str) -> str:
        return f"{self._topic}/{file}"


def unless_inserted() -> suppress:
    """Around the insertion of an item whose _id follows from its closing."""
    return suppress(DuplicateKeyError)


def _refuse_later(document: Document) -> None:
    if document.get("version", 0) > KAFKA_LINES_FORMAT:
        raise UsageError("A later release of importer has stored lines of this file. Upgrade this one.")
