"""A document's related files, as items in GridFS."""

import hashlib
from collections.abc import AsyncIterator

from importer.harvest.marks import digest
from importer.harvest.registry import Registry
from importer.harvest.web import HarvestError, Web
from importer.marc.reader import file_chunks
from importer.store.database import Document
from importer.store.payloads import store_file

BUCKET = "items"
MAX_FILES = 50


async def fetch_related(registry: Registry, web: Web, change: Document) -> list[Document]:
    """The events for its items. A failure goes into the run's history."""
    events = []
    if len(change["links"]) > MAX_FILES:
        await registry.runs.add_problem(
            change["run"], f"{change['key']}: Only its first {MAX_FILES} files were fetched."
        )
    for link in change["links"][:MAX_FILES]:
        try:
            uri = await _fetch(registry, web, change["uri"], link)
        except HarvestError as error:
            await registry.runs.add_problem(change["run"], f"{change['key']}: {error}")
        else:
            events.append({"event": "item.new", "uri": uri, "document": change["uri"]})
    return events


async def _fetch(registry: Registry, web: Web, document: str, link: str) -> str:
    async with web.get(link, is_file=True, is_link=True) as reply:
        reply.require_success()
        with reply.body.open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        uri = f"urn:importer:item:{digest(f'{document} {link} {checksum}')}"

        async def chunks() -> AsyncIterator[bytes]:
            for chunk in file_chunks(reply.body):
                yield chunk

        if not await registry.documents.has_item(uri):
            file_id = await store_file(registry.desk.database, BUCKET, uri, chunks())
            facts = {
                "sha256": checksum,
                "size": reply.body.stat().st_size,
                "contentType": reply.headers.get("Content-Type"),
            }
            await registry.documents.add_item({"_id": uri, "document": document, "url": link, "file": file_id} | facts)
    return uri
