"""What is stored about a bulk job only while it runs: a batch's messages, chunks, and the leases that worked on it."""

import hashlib
from collections.abc import AsyncIterator
from dataclasses import dataclass

from importer.store.chunks import Chunks
from importer.store.database import Database, Document, insert_missing, outages

RUNNING_JOB_FORMAT = 1
_PAGE = 100


@dataclass(frozen=True)
class HeldMessage:
    position: int
    headers: bytes
    body: bytes
    is_decided: bool = False  # It was taken from one of the job's queues for the loader.
    is_missing: bool = False  # It only stands for a record that never came.
    twin: int = 0  # Counts the earlier messages that are just the same.

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.headers + self.body).hexdigest()

    def key(self, job: str) -> str:
        return f"{job}/{self.position:012}/{int(not self.is_decided)}{self.digest}{self.twin or ''}"


class RunningJobs:
    def __init__(self, database: Database) -> None:
        self._messages = database["importer.batches"]
        self._running = database["importer.running"]
        self._chunks = Chunks(database)

    async def register(self, job: str, epoch: int) -> list[int]:
        """Note that the lease with this epoch works on the job, so that what it leaves can be cleared after a crash.

        Returns the epochs of the earlier leases that did.
        """
        change = {"$addToSet": {"epochs": epoch}, "$set": {"version": RUNNING_JOB_FORMAT}}
        with outages():
            before = await self._running.find_one_and_update({"_id": job}, change, upsert=True)
        return [other for other in before["epochs"] if other < epoch] if before else []

    async def running(self) -> dict[str, list[int]]:
        with outages():
            return {note["_id"]: note["epochs"] for note in await self._running.find().to_list(None)}

    async def clear(self, job: str) -> None:
        await self._chunks.clear(job)
        with outages():
            await self._messages.delete_many(_messages_of(job))
            await self._running.delete_one({"_id": job})

    async def hold(self, job: str, messages: list[HeldMessage]) -> None:
        documents = [
            {
                "_id": message.key(job),
                "version": RUNNING_JOB_FORMAT,
                "digest": message.digest,
                "message": vars(message),
            }
            for message in messages
        ]
        await insert_missing(self._messages, documents)

    async def keys_between(self, job: str, first: int, last: int) -> set[str]:
        query = {"_id": {"$gt": f"{job}/{first:012}/", "$lt": f"{job}/{last:012}/:"}}
        with outages():
            return {document["_id"] for document in await self._messages.find(query, {"_id": 1}).to_list(None)}

    async def positions(self, job: str) -> set[int]:
        with outages():
            found = await self._messages.find(_messages_of(job), {"_id": 1}).to_list(None)
        return {int(document["_id"].split("/")[-2]) for document in found}

    async def count(self, job: str) -> int:
        with outages():
            return await self._messages.count_documents(_messages_of(job))

    async def holds(self, job: str, message: HeldMessage) -> bool:
        with outages():
            return bool(await self._messages.find_one(_messages_of(job) | {"digest": message.digest}, {"_id": 1}))

    async def messages(self, job: str) -> AsyncIterator[HeldMessage]:
        """By position; at one position, a decided message comes first."""
        query = _messages_of(job)
        while True:
            with outages():
                page = await self._messages.find(query).sort("_id").limit(_PAGE).to_list(None)
            if not page:
                return
            query["_id"]["$gt"] = page[-1]["_id"]
            for document in page:
                yield HeldMessage(**document["message"])


def _messages_of(job: str) -> Document:
    return {"_id": {"$gt": f"{job}/", "$lt": f"{job}/:"}}  # The colon sorts after the digits.
