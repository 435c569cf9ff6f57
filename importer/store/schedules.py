"""Schedules, and the history of their runs.

Sources have collections of their own, so a harvester of an earlier release never meets an export.
"""

import uuid
from dataclasses import replace
from datetime import UTC, datetime
from typing import Literal

from pymongo.errors import DuplicateKeyError

from importer.problem import UsageError
from importer.store.database import Database, Document, insert_missing, outages
from importer.store.leases import IS_FREE, Lease

SCHEDULE_FORMAT = 1
Noun = Literal["source", "schedule"]  # Names the collections, and the command.


class Schedules:
    def __init__(self, database: Database, noun: Noun) -> None:
        self.noun = noun
        self._collection = database[f"{noun}s"]

    async def add(self, definition: Document, first_run: datetime | None, other_keys: Document | None = None) -> bool:
        """False if the name is taken."""
        document = {"_id": definition["name"], "version": SCHEDULE_FORMAT, "definition": definition}
        document |= {"paused": False, "nextRun": first_run, "token": uuid.uuid4().hex}
        try:
            with outages():
                await self._collection.insert_one(document | (other_keys or {}))
        except DuplicateKeyError:
            return False
        return True

    async def get(self, name: str) -> Document | None:
        with outages():
            return await self._collection.find_one({"_id": name})

    async def named(self, name: str) -> Document:
        stored = await self.get(name)
        if stored is None:
            raise UsageError(f"There is no {self.noun} named {name!r}. `importer {self.noun} list` shows them.")
        if is_of_later_release(stored):
            raise UsageError(f"The {self.noun} {name} was stored by a later release of importer. Upgrade this one.")
        return stored

    async def all(self) -> list[Document]:
        with outages():
            return await self._collection.find({}, {"position": 0}).sort("_id").to_list(None)

    async def change(self, name: str, changes: Document) -> None:
        with outages():
            await self._collection.update_one({"_id": name}, {"$set": changes})

    async def remove(self, name: str) -> None:
        with outages():
            await self._collection.delete_one({"_id": name})

    async def claim(self, name: str, seconds: float) -> Lease | None:
        """Take a lease, due or not. It is due until the run ends, so another takes over after a crash."""
        return await self._claim({"_id": name}, {"nextRun": datetime.now(UTC)}, seconds)

    async def claim_due(self, by: datetime, seconds: float) -> Lease | None:
        return await self._claim({"paused": False, "nextRun": {"$lte": by}}, {}, seconds)

    async def _claim(self, query: Document, changes: Document, seconds: float) -> Lease | None:
        query = query | IS_FREE | {"version": {"$not": {"$gt": SCHEDULE_FORMAT}}}
        lease = await Lease.claim(self._collection, query, changes, seconds=seconds, held_while={})
        # If the name is removed and added again, its epochs start over, and only the token tells the two apart.
        return replace(lease, held_while={"token": lease.document.get("token")}) if lease else None


def is_of_later_release(stored: Document) -> bool:
    return bool(stored.get("version", SCHEDULE_FORMAT) > SCHEDULE_FORMAT)


class RunHistory:
    def __init__(self, database: Database, noun: Noun) -> None:
        self._noun = noun
        self._collection = database[f"{noun}Runs"]

    async def ensure_indexes(self) -> None:
        with outages():
            await self._collection.create_index([(self._noun, 1), ("started", -1)])
            await self._collection.create_index("mailTo", sparse=True)

    async def add(self, run: Document) -> None:
        await insert_missing(self._collection, [run | {"version": SCHEDULE_FORMAT}])

    async def update(self, run: str, changes: Document) -> None:
        """A run that has ended stays as it is."""
        with outages():
            await self._collection.update_one({"_id": run, "ended": None}, {"$set": changes})

    async def end(self, run: str, mail_to: str | None, result: Document | None = None) -> None:
        await self.update(run, {"ended": datetime.now(UTC), "mailTo": mail_to} | (result or {}))

    async def newest(self, name: str, limit: int) -> list[Document]:
        with outages():
            return await self._collection.find({self._noun: name}).sort("started", -1).limit(limit).to_list(None)

    async def unmailed(self) -> list[Document]:
        with outages():
            return await self._collection.find({"mailTo": {"$gt": ""}} | IS_FREE).to_list(None)

    async def claim_mail(self, run: str, seconds: float) -> Lease | None:
        query = {"_id": run, "mailTo": {"$gt": ""}} | IS_FREE
        return await Lease.claim(self._collection, query, {}, seconds=seconds, held_while={})

    async def forget(self, name: str) -> None:
        with outages():
            await self._collection.delete_many({self._noun: name})


def started_run(noun: Noun, name: str) -> Document:
    return {"_id": str(uuid.uuid4()), noun: name, "started": datetime.now(UTC), "error": None}
