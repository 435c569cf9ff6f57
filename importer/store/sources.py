"""Harvested sources, and the history of their runs."""

import uuid
from datetime import UTC, datetime

from pymongo.errors import DuplicateKeyError

from importer.store.database import Database, Document, insert_missing, outages
from importer.store.leases import IS_FREE, Lease
from importer.store.rule_copies import KeptRules

SOURCE_FORMAT = 1
_MOST_LISTED = 100  # Of a run's problems, and of its deletions.


class Sources:
    def __init__(self, database: Database) -> None:
        self._collection = database["sources"]

    async def add(self, definition: Document, first_run: datetime | None, rules: KeptRules | None = None) -> bool:
        """False if the name is taken."""
        document = {"_id": definition["name"], "version": SOURCE_FORMAT, "definition": definition}
        document |= rules.as_keys() if rules else {}
        try:
            with outages():
                await self._collection.insert_one(document | {"paused": False, "nextRun": first_run})
        except DuplicateKeyError:
            return False
        return True

    async def get(self, name: str) -> Document | None:
        with outages():
            return await self._collection.find_one({"_id": name})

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
        """Take a lease on the source, due or not. It is due until the run ends, so another takes over after a crash."""
        due = {"nextRun": datetime.now(UTC)}
        return await Lease.claim(self._collection, {"_id": name} | IS_FREE, due, seconds=seconds, held_while={})

    async def claim_due(self, by: datetime, seconds: float) -> Lease | None:
        query = {"paused": False, "nextRun": {"$lte": by}} | IS_FREE
        return await Lease.claim(self._collection, query, {}, seconds=seconds, held_while={})


class Runs:
    """The history of harvest runs."""

    def __init__(self, database: Database) -> None:
        self._collection = database["sourceRuns"]

    async def ensure_indexes(self) -> None:
        with outages():
            await self._collection.create_index([("source", 1), ("started", -1)])
            await self._collection.create_index("mailTo", sparse=True)

    async def add(self, run: Document) -> None:
        await insert_missing(self._collection, [run | {"version": SOURCE_FORMAT}])

    async def add_problem(self, run: str, problem: str) -> None:
        change = {"$push": {"problems": {"$each": [problem], "$slice": _MOST_LISTED}}, "$inc": {"counts.problems": 1}}
        with outages():
            await self._collection.update_one({"_id": run}, change)

    async def end(self, run: str, mail_to: str | None) -> None:
        ending = {"ended": datetime.now(UTC), "mailTo": mail_to}
        with outages():
            await self._collection.update_one({"_id": run, "ended": None}, {"$set": ending})

    async def newest(self, source: str, limit: int) -> list[Document]:
        with outages():
            return await self._collection.find({"source": source}).sort("started", -1).limit(limit).to_list(None)

    async def unmailed(self) -> list[Document]:
        with outages():
            return await self._collection.find({"mailTo": {"$gt": ""}}, {"jobs": 1}).to_list(None)

    async def claim_mail(self, run: str, seconds: float) -> Lease | None:
        query = {"_id": run, "mailTo": {"$gt": ""}} | IS_FREE
        return await Lease.claim(self._collection, query, {}, seconds=seconds, held_while={})

    async def forget(self, source: str) -> None:
        with outages():
            await self._collection.delete_many({"source": source})


def new_run(source: str) -> Document:
    return {
        "_id": str(uuid.uuid4()),
        "source": source,
        "started": datetime.now(UTC),
        "counts": dict.fromkeys(("new", "changed", "deleted", "unchanged", "repeated", "problems"), 0),
        "jobs": [],
        "problems": [],
        "deleted": [],
        "error": None,
    }


def keep_deletion(run: Document, key: str) -> None:
    if len(run["deleted"]) < _MOST_LISTED:
        run["deleted"].append(key[:200])


def keep_problem(run: Document, problem: str) -> None:
    """Count the problem, and list it if the run's list is not full."""
    run["counts"]["problems"] += 1
    if len(run["problems"]) < _MOST_LISTED:
        run["problems"].append(problem[:1000])
