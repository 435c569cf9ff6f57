"""Intents and receipts of the calls to a target that cannot keep them. A document without a receipt is an intent."""

from collections.abc import Sequence

from pymongo.errors import DuplicateKeyError

from importer.store.database import Database, Document, outages
from importer.store.load_results import ensure_expiring, expiry

RECEIPT_FORMAT = 1


class LoadReceipts:
    def __init__(self, database: Database, ttl_days: float) -> None:
        self._collection = database["importer.loadReceipts"]
        self._ttl_days = ttl_days

    async def ensure_indexes(self) -> None:
        await ensure_expiring(self._collection, "job")

    async def read(self, job: str, keys: Sequence[str]) -> list[bytes]:
        query = {"_id": {"$in": [_id_of(job, key) for key in keys]}, "receipt": {"$exists": True}}
        with outages():
            return [each["receipt"] async for each in self._collection.find(query)]

    async def add_intent(self, job: str, key: str, attempt: str) -> bool:
        """False if another attempt has one. The same attempt may ask again, as after a lost reply."""
        try:
            with outages():
                await self._collection.insert_one({"_id": _id_of(job, key), "attempt": attempt} | self._about(job))
        except DuplicateKeyError:
            with outages():
                return await self._collection.find_one({"_id": _id_of(job, key), "attempt": attempt}) is not None
        return True

    async def remove_intent(self, job: str, key: str) -> None:
        with outages():
            await self._collection.delete_one({"_id": _id_of(job, key), "receipt": {"$exists": False}})

    async def save(self, job: str, key: str, receipt: bytes) -> None:
        with outages():
            await self._collection.replace_one(
                {"_id": _id_of(job, key)}, self._about(job) | {"receipt": receipt}, upsert=True
            )

    async def delete(self, job: str) -> None:
        with outages():
            await self._collection.delete_many({"job": job})

    def _about(self, job: str) -> Document:
        return {"version": RECEIPT_FORMAT, "job": job, "expires": expiry(self._ttl_days)}


def _id_of(job: str, key: str) -> str:
    return f"{job}/{key}"
