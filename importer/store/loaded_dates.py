"""The date of the latest title list that was loaded for each package."""

from importer.kinds.kbart.line import Package
from importer.store.database import Database, outages

PACKAGE_FORMAT = 1


class Packages:
    def __init__(self, database: Database) -> None:
        self._collection = database["importer.packages"]

    async def later_date(self, package: Package) -> str | None:
        with outages():
            found = await self._collection.find_one({"_id": _key(package), "date": {"$gt": package.date}})
        return found["date"] if found and package.date else None

    async def note_loaded(self, package: Package) -> None:
        if package.date and package.name:
            change = {"$max": {"date": package.date}, "$set": {"version": PACKAGE_FORMAT}}
            with outages():
                await self._collection.update_one({"_id": _key(package)}, change, upsert=True)


def _key(package: Package) -> str:
    return f"{package.provider}_{package.name}".casefold()
