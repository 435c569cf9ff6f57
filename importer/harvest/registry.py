"""The sources, and all that is kept about them."""

from importer.control.job_stores import JobStores
from importer.harvest.record_identity import digest
from importer.store.documents import HarvestedDocuments
from importer.store.files import Bucket
from importer.store.sources import Runs, Sources

SOURCE_URI = "urn:importer:source:"


def document_uri(source: str, key: str) -> str:
    return f"urn:importer:document:{source}:{digest(key)}"


class SourceRegistry:
    def __init__(self, stores: JobStores) -> None:
        self.stores = stores
        self.sources, self.runs = Sources(stores.database), Runs(stores.database)
        self.documents = HarvestedDocuments(stores.database)
        self.related_files = Bucket(stores.database, "items")

    async def remove(self, name: str) -> None:
        await self.sources.remove(name)
        await self.discard_drafts(name, before_epoch=1 << 62)
        await self.documents.forget(name)
        await self.runs.forget(name)

    async def discard_drafts(self, name: str, *, before_epoch: int) -> None:
        """Remove the jobs and changes of earlier runs that stopped before their commit. No worker has seen them."""
        await self.documents.unstage_before(name, before_epoch)
        for item in await self.stores.bulk.drafts_of(name, before_epoch):
            await self.stores.payloads.discard(item.id)
            await self.stores.bulk.delete(item)
