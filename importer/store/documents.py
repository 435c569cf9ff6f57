"""What each source has delivered, and the changes that a run has found but not yet announced."""

from collections.abc import AsyncIterator

from pymongo import DeleteOne, ReplaceOne, UpdateOne

from importer.store.database import Collection, Database, Document, outages

DOCUMENT_FORMAT = 1
_BATCH = 200


class HarvestedDocuments:
    """A document is one record or file that a source delivers. Its _id is its URI."""

    def __init__(self, database: Database) -> None:
        self._known = database["documents"]
        self._changes = database["documentChanges"]
        self._items = database["documentItems"]

    async def ensure_indexes(self) -> None:
        with outages():
            await self._known.create_index([("source", 1), ("_id", 1)])
            await self._changes.create_index([("run", 1), ("order", 1)])

    async def hashes(self, uris: list[str], run: str) -> dict[str, str | None]:
        """The content hash of each known document, or None for a deleted one. Marks them as seen in this run."""
        query = {"_id": {"$in": uris}}
        with outages():
            await self._known.update_many(query, {"$set": {"seenIn": run}})
            return {each["_id"]: each["hash"] async for each in self._known.find(query, {"hash": 1})}

    def unseen(self, source: str, run: str) -> AsyncIterator[list[Document]]:
        return _batches(self._known, {"source": source, "seenIn": {"$ne": run}, "hash": {"$ne": None}}, "_id")

    async def stage(self, run: str, changes: list[Document], unchanged: list[str]) -> int:
        """Keep a run's changes until it announces them. A later report on a document replaces an earlier one.

        Returns how many were replaced.
        """
        writes: list[ReplaceOne[Document] | DeleteOne] = [DeleteOne({"_id": f"{run} {uri}"}) for uri in unchanged]
        writes += [ReplaceOne({"_id": f"{run} {each['uri']}"}, each | {"run": run}, upsert=True) for each in changes]
        if not writes:
            return 0
        with outages():
            return (await self._changes.bulk_write(writes)).matched_count

    def staged(self, run: str) -> AsyncIterator[list[Document]]:
        return _batches(self._changes, {"run": run}, "order")

    async def apply(self, changes: list[Document]) -> None:
        def stored(change: Document) -> Document:
            return {key: change[key] for key in ("source", "key", "hash", "record")} | {"version": DOCUMENT_FORMAT}

        with outages():
            await self._known.bulk_write(
                [UpdateOne({"_id": c["uri"]}, {"$set": stored(c)}, upsert=True) for c in changes]
            )

    async def unstage(self, changes: list[Document]) -> None:
        with outages():
            await self._changes.delete_many({"_id": {"$in": [change["_id"] for change in changes]}})

    async def unstage_before(self, source: str, epoch: int) -> None:
        with outages():
            await self._changes.delete_many({"source": source, "epoch": {"$lt": epoch}})

    async def has_item(self, uri: str) -> bool:
        with outages():
            return await self._items.find_one({"_id": uri}, {"_id": 1}) is not None

    async def add_item(self, item: Document) -> None:
        with outages():
            await self._items.replace_one({"_id": item["_id"]}, item | {"version": DOCUMENT_FORMAT}, upsert=True)

    async def forget(self, source: str) -> None:
        with outages():
            for collection in (self._known, self._changes):
                await collection.delete_many({"source": source})


async def _batches(collection: Collection, query: Document, key: str) -> AsyncIterator[list[Document]]:
    """Each batch is a query of its own, because a cursor would time out during slow work."""
    after: Document = {}
    while True:
        with outages():
            batch = await collection.find(query | after).sort(key).limit(_BATCH).to_list(None)
        if not batch:
            return
        yield batch
        after = {key: {"$gt": batch[-1][key]}}
