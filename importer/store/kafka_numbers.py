"""The numbers by which ABES's records name a provider and a package. A name keeps its number for good."""

from pymongo import ReturnDocument

from importer.decision.dated_file import DatedFile
from importer.problem import UsageError
from importer.profiles.model import FIRST_COUNTED_PROVIDER
from importer.store.database import Database, Document, outages

NUMBERS_FORMAT = 1


class KafkaNumbers:
    def __init__(self, database: Database) -> None:
        self._collection = database["importer.kafkaNumbers"]

    async def of_provider(self, code: str) -> int:
        """For one that has none in the profile. It lies above any that a profile may list, now or later."""
        return await self._number("provider", code.casefold(), FIRST_COUNTED_PROVIDER)

    async def of_package(self, file: DatedFile) -> int:
        """As at ABES, each date of a package has its own."""
        return await self._number("package", f"{file.key}_{file.date}", 1)

    async def _number(self, counter: str, name: str, first: int) -> int:
        key = f"{counter}/{name}"
        with outages():
            found = await self._collection.find_one({"_id": key})
        if found is None:  # Of two senders at once, the first to write wins, and the other's number stays unused.
            count = (await self._upsert(counter, {"$inc": {"count": 1}}))["count"]
            found = await self._upsert(key, {}, number=first + count - 1)
        if found["version"] != NUMBERS_FORMAT:
            raise UsageError(f"The number of the {counter} {name} was stored by a later release. Upgrade importer.")
        return int(found["number"])

    async def _upsert(self, key: str, change: Document, **if_new: int) -> Document:
        change = change | {"$setOnInsert": {"version": NUMBERS_FORMAT} | if_new}
        with outages():
            return await self._collection.find_one_and_update(
                {"_id": key}, change, upsert=True, return_document=ReturnDocument.AFTER
            )
