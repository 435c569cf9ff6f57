"""What the loader made of each record of a job, a document for each chunk. The item has room for only some of it.

A chunk is saved first, and counts only once the item's `loading.chunks` says so. That is the same write that gives
the item its entries, so a message that comes again is known by its key, and gets no second entry.
"""

from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import msgspec
from msgspec import Struct
from pymongo.errors import OperationFailure

from importer.store.database import Collection, Database, Document, outages

LOAD_RESULT_FORMAT = 1
_FEWEST_DAYS = 30  # A load that has stood still needs them to go on, however soon reports may expire.


class LoadResult(Struct, array_like=True, omit_defaults=True, gc=False):
    position: int
    repeat: int  # Tells apart the records that share a position.
    status: str
    record_id: str
    cause: str = ""  # Why it was not loaded.
    applied: Document | None = None  # The answer of a kind's register, if it is an entry and not a record.
    file_position: int = 0  # Of an entry that was not loaded in its file's order.


def expiry(ttl_days: float) -> datetime:
    return datetime.now(UTC) + timedelta(days=max(ttl_days, _FEWEST_DAYS))


async def ensure_expiring(collection: Collection, *keys: str) -> None:
    with outages(), suppress(OperationFailure):
        await collection.create_index([(key, 1) for key in keys])
        await collection.create_index("expires", expireAfterSeconds=0)


class LoadResults:
    """`counted` is the item's `loading.chunks`: for each epoch, how many of its chunks count."""

    def __init__(self, database: Database, ttl_days: float) -> None:
        self._collection = database["importer.loadResults"]
        self._ttl_days = ttl_days

    async def ensure_indexes(self) -> None:
        await ensure_expiring(self._collection, "job", "keys")

    async def save(self, job: str, epoch: int, number: int, results: dict[str, LoadResult]) -> None:
        chunk = {"version": LOAD_RESULT_FORMAT, "job": job, "epoch": epoch, "number": number, "keys": list(results)}
        chunk |= {"results": msgspec.json.encode(list(results.values())), "expires": expiry(self._ttl_days)}
        with outages():
            await self._collection.insert_one(chunk)

    async def known_keys(self, job: str, counted: Document, keys: Sequence[str]) -> set[str]:
        if not counted:
            return set()
        with outages():
            chunks = await self._collection.find({"job": job, "keys": {"$in": keys}}, {"results": 0}).to_list(None)
        return {key for chunk in chunks if _counts(chunk, counted) for key in chunk["keys"]}

    async def read(self, job: str, counted: Document) -> AsyncIterator[LoadResult]:
        with outages():
            async for chunk in self._collection.find({"job": job}, {"keys": 0}):
                if _counts(chunk, counted):
                    for result in msgspec.json.decode(chunk["results"], type=list[LoadResult]):
                        yield result

    async def delete(self, job: str) -> None:
        with outages():
            await self._collection.delete_many({"job": job})


def _counts(chunk: Document, counted: Document) -> bool:
    return bool(chunk["number"] <= counted.get(str(chunk["epoch"]), 0))
