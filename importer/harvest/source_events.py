"""Events by which another service manages the sources."""

import json

import structlog

from importer.broker.connection import Connection, Inbox, IncomingMessage
from importer.broker.events import subscribe
from importer.broker.frames import OutgoingMessage, pack_headers, publish_one
from importer.harvest.downloads import HarvestError
from importer.harvest.registry import SOURCE_URI, SourceRegistry
from importer.harvest.source import source_of
from importer.harvest.source_kinds import completed
from importer.problem import UsageError
from importer.runtime.logs import without_secrets
from importer.store.database import Document

log = structlog.get_logger(__name__)
QUEUE, REFUSED = "HARVESTER", "HARVESTER.REFUSED"
_MAX_BYTES = 1 << 16


async def listen(connection: Connection, exchange: str) -> Inbox:
    return await subscribe(connection, exchange, QUEUE, ("source.new", "source.opened", "source.deleted"))


async def handle(registry: SourceRegistry, connection: Connection, message: IncomingMessage) -> None:
    """Add, change or remove a source as the event says. An event that is not valid is moved to the REFUSED queue."""
    try:
        await _apply(registry, message.routing_key, message.body)
    except (UsageError, HarvestError, ValueError, RecursionError) as error:
        cause = without_secrets(str(error))[:1000]
        log.warning("a %s event was moved to %s: %s", message.routing_key, REFUSED, cause)
        headers = pack_headers({"event": message.routing_key, "error": cause})
        await publish_one(connection, REFUSED, message.job, OutgoingMessage(headers, message.body))
    await message.acknowledge()


async def _apply(registry: SourceRegistry, event: str, data: bytes) -> None:
    body = json.loads(data) if len(data) <= _MAX_BYTES else None
    if not isinstance(body, dict) or not str(body.get("uri")).startswith(SOURCE_URI):
        raise UsageError(f'The body should be JSON of at most 64 KiB, with "uri": "{SOURCE_URI}NAME".')
    name = body["uri"].removeprefix(SOURCE_URI)
    if event == "source.deleted":
        await registry.remove(name)
        return
    stored, given = await registry.sources.get(name), body.get("source", {})
    if not isinstance(given, dict):
        raise UsageError('"source" should be an object.')
    source = await completed(
        source_of((stored["definition"] if stored else {}) | given | {"name": name}), registry.stores.kinds
    )
    if not await registry.sources.add(source.model_dump(), source.first_run()):
        changes: Document = {"definition": source.model_dump(), "nextRun": source.first_run()}
        if "settings" in given and "profile" in source.settings:  # A copy from `source add` would outweigh the name.
            changes["rules"] = None
        await registry.sources.change(name, changes)
