"""The sources, and all that is kept about them."""

from importer.control.desk import Desk
from importer.harvest.marks import digest
from importer.problem import UsageError
from importer.store.database import Document
from importer.store.documents import Documents
from importer.store.files import Bucket
from importer.store.sources import Runs, Sources

SOURCE_URI = "urn:importer:source:"


def document_uri(source: str, key: str) -> str:
    return f"urn:importer:document:{source}:{digest(key)}"


class Registry:
    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        self.sources, self.runs = Sources(desk.database), Runs(desk.database)
        self.documents = Documents(desk.database)
        self.related_files = Bucket(desk.database, "items")

    async def ensure_indexes(self) -> None:
        await self.runs.ensure_indexes()
        await self.documents.ensure_indexes()

    async def named(self, name: str) -> Document:
        if stored := await self.sources.get(name):
            return stored
        raise UsageError(f"There is no source named {name!r}. `importer source list` shows them.")

    async def remove(self, name: str) -> None:
        await self.sources.remove(name)
        await self.discard_drafts(name, before_epoch=1 << 62)
        await self.documents.forget(name)
        await self.runs.forget(name)

    async def discard_drafts(self, name: str, *, before_epoch: int) -> None:
        """What runs left that never reached their commit. No worker has seen any of it."""
        await self.documents.unstage_before(name, before_epoch)
        for item in await self.desk.bulk.drafts_of(name, before_epoch):
            await self.desk.payloads.discard(item.id)
            await self.desk.bulk.delete(item)
