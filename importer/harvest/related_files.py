"""A document's related files, as items in GridFS."""

from importer.harvest.downloads import Downloader, HarvestError
from importer.harvest.record_identity import checksum, digest
from importer.harvest.registry import SourceRegistry
from importer.marc.reader import file_chunks
from importer.store.database import Document

MAX_FILES = 50


async def fetch_related(registry: SourceRegistry, web: Downloader, change: Document) -> list[Document]:
    """Download and store the files that a document links to, and return an `item.new` event for each.

    A download that fails is noted in the run's history.
    """

    async def report(problem: str) -> None:
        await registry.runs.add_problem(change["run"], f"{change['key']}: {problem}")

    if len(change["links"]) > MAX_FILES:
        await report(f"Only its first {MAX_FILES} files were fetched.")
    events = []
    for link in change["links"][:MAX_FILES]:
        try:
            uri = await _fetch(registry, web, change["uri"], link)
        except HarvestError as error:
            await report(str(error))
        else:
            events.append({"event": "item.new", "uri": uri, "document": change["uri"]})
    return events


async def _fetch(registry: SourceRegistry, web: Downloader, document: str, link: str) -> str:
    async with web.get(link, is_file=True, is_link=True) as reply:
        reply.require_success()
        sha256 = await checksum(reply.body)
        uri = "urn:importer:item:" + digest(f"{document} {link} {sha256}")
        if not await registry.documents.has_item(uri):
            item = {
                "_id": uri,
                "document": document,
                "url": link,
                "file": await registry.related_files.store(uri, file_chunks(reply.body)),
                "sha256": sha256,
                "size": reply.body.stat().st_size,
                "contentType": reply.headers.get("Content-Type"),
            }
            await registry.documents.add_item(item)
    return uri
