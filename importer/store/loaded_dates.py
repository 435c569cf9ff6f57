"""The date of the latest file that was loaded of each series, such as a provider's package of titles."""

from importer.decision.dated_file import DatedFile
from importer.store.database import Database, outages

LOADED_DATE_FORMAT = 1


class LoadedDates:
    def __init__(self, database: Database) -> None:
        self._collection = database["importer.packages"]

    async def later_than(self, file: DatedFile) -> str | None:
        with outages():
            found = await self._collection.find_one({"_id": file.key, "date": {"$gt": file.date}})
        return found["date"] if found and file.date else None

    async def note_loaded(self, file: DatedFile) -> None:
        if file.date and file.series:
            change = {"$max": {"date": file.date}, "$set": {"version": LOADED_DATE_FORMAT}}
            with outages():
                await self._collection.update_one({"_id": file.key}, change, upsert=True)
