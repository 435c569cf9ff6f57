"""Notes on the jobs that are being purged, by which a purge that was killed is finished."""

from importer.store.database import Database, outages

PURGE_FORMAT = 1


class PurgeNotes:
    def __init__(self, database: Database) -> None:
        self._collection = database["importer.purges"]

    async def add(self, job: str) -> None:
        with outages():
            await self._collection.update_one({"_id": job}, {"$set": {"version": PURGE_FORMAT}}, upsert=True)

    async def jobs(self) -> list[str]:
        with outages():
            return [note["_id"] for note in await self._collection.find().to_list(None)]

    async def remove(self, job: str) -> None:
        with outages():
            await self._collection.delete_one({"_id": job})
