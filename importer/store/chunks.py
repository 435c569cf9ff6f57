"""Chunks of a job that its owner has offered to other workers, and the outcomes that they give back.

A chunk is taken once. So one that kills its helper is never handed to a second, whatever the broker delivers again.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import StrEnum

from importer.store.database import Database, Document, insert_missing, outages
from importer.store.leases import OWNER

CHUNK_FORMAT = 1
MAX_CHUNK_BYTES = 4 << 20
_LIFETIME = timedelta(days=1)  # Only for what a worker stores after its job has ended, and does not live to delete.


class ChunkState(StrEnum):
    OFFERED = "offered"
    TAKEN = "taken"
    DECIDED = "decided"
    WITHDRAWN = "withdrawn"


@dataclass(frozen=True)
class StoredChunk:
    job: str
    state: ChunkState
    helper: str
    data: bytes  # Its requests or, once it is decided, their outcomes.
    beats: int  # How often its helper has said that it is still at it.

    @classmethod
    def of(cls, document: Document) -> "StoredChunk":
        state, helper = ChunkState(document["state"]), document.get("helper", "")
        return cls(document["correlationId"], state, helper, document.get("data", b""), document.get("beats", 0))


class Chunks:
    def __init__(self, database: Database) -> None:
        self._collection = database["importer.chunks"]

    async def ensure_indexes(self) -> None:
        with outages():
            await self._collection.create_index("expiresAt", expireAfterSeconds=0)

    async def offer(self, key: str, job: str, through: int, requests: bytes) -> None:
        """`through` is the number of the chunk's last entry in the job."""
        document = {
            "_id": key,
            "version": CHUNK_FORMAT,
            "correlationId": job,
            "through": through,
            "state": ChunkState.OFFERED,
            "data": requests,
            "expiresAt": datetime.now(UTC) + _LIFETIME,
        }
        await insert_missing(self._collection, [document])

    async def take(self, key: str) -> StoredChunk | None:
        """None if it is no longer on offer. A later release's chunk is left to its owner."""
        query = {"_id": key, "version": CHUNK_FORMAT, "state": ChunkState.OFFERED}
        with outages():
            found = await self._collection.find_one_and_update(
                query, {"$set": {"state": ChunkState.TAKEN, "helper": OWNER}}
            )
        return StoredChunk.of(found) if found else None

    async def keep(self, key: str) -> bool:
        """Its helper is still at it. False if it is no longer wanted."""
        return await self._change(key, ChunkState.TAKEN, {"$inc": {"beats": 1}})

    async def answer(self, key: str, outcomes: bytes) -> bool:
        """False if it is no longer wanted."""
        return await self._change(key, ChunkState.TAKEN, {"$set": {"state": ChunkState.DECIDED, "data": outcomes}})

    async def give_back(self, key: str) -> None:
        """Undecided, by a helper that has survived it."""
        with outages():
            await self._collection.update_one({"_id": key}, _WITHDRAW | {"$unset": {"data": "", "helper": ""}})

    async def withdraw(self, key: str, state: ChunkState) -> bool:
        """Unless it has left that state."""
        return await self._change(key, state, _WITHDRAW)

    async def _change(self, key: str, state: ChunkState, change: Document) -> bool:
        with outages():
            return bool((await self._collection.update_one({"_id": key, "state": state}, change)).matched_count)

    async def withdraw_all(self, job: str) -> None:
        """What the job's earlier owners offered."""
        query = {"correlationId": job}
        with outages():
            await self._collection.delete_many(query | {"state": ChunkState.DECIDED})
            await self._collection.update_many(query, _WITHDRAW)

    async def last_unreturned(self, job: str) -> int:
        """The number of the last entry in a withdrawn chunk that its helper has not given back, or 0."""
        query = {"correlationId": job, "state": ChunkState.WITHDRAWN, "helper": {"$exists": True}}
        with outages():
            return int(max(await self._collection.distinct("through", query), default=0))

    async def look_at(self, keys: list[str]) -> dict[str, StoredChunk]:
        """Without their data."""
        with outages():
            found = await self._collection.find({"_id": {"$in": keys}}, {"data": 0}).to_list(None)
        return {document["_id"]: StoredChunk.of(document) for document in found}

    async def remove(self, key: str) -> StoredChunk | None:
        with outages():
            found = await self._collection.find_one_and_delete({"_id": key})
        return StoredChunk.of(found) if found else None

    async def clear(self, job: str) -> None:
        with outages():
            await self._collection.delete_many({"correlationId": job})


_WITHDRAW = {"$set": {"state": ChunkState.WITHDRAWN}, "$unset": {"data": ""}}
