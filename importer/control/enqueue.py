"""New jobs, made as the REST API makes them."""

import hashlib
import uuid
from collections.abc import AsyncIterable, AsyncIterator
from dataclasses import dataclass, field
from datetime import UTC, datetime

import msgspec

from importer.broker.connection import Connection
from importer.broker.frames import OutgoingMessage, Publisher, pack_headers
from importer.control.job_stores import JobStores
from importer.decision.request import Operation
from importer.store.database import Document
from importer.store.files import Content
from importer.store.items import Item, Items
from importer.store.states import State

NOTHING_QUEUED = dict.fromkeys(Operation.__members__, "EMPTY")


@dataclass(frozen=True)
class NewJob:
    operation: str
    settings: Document
    cataloger: object
    more: Document = field(default_factory=dict)  # Further keys of the item.
    id: str = field(default_factory=lambda: str(uuid.uuid4()))

    async def insert(self, items: Items, state: State, **keys: object) -> Item:
        now = datetime.now(UTC)
        document = {
            "correlationId": self.id,
            "cataloger": self.cataloger,
            "oCatalogerIn": self.cataloger,
            "operation": self.operation,
            "operations": [self.operation],
            "operationSettings": self.settings,
            "queueItemState": state.value,
            "importJobState": NOTHING_QUEUED,
            "blobSize": 0,
            "records": [],
            "errorMessage": "",
            "errorStatus": "",
            "creationTime": now,
            "modificationTime": now,
        }
        document |= self.more | keys
        await items.insert(document)
        return Item(document)

    def headers(self) -> Document:
        return {
            "correlationId": self.id,
            "operation": self.operation,
            "cataloger": self.cataloger,
            "operationSettings": self.settings,
        }


class Fingerprint:
    """The size and digest of a file, worked out as it goes by."""

    def __init__(self) -> None:
        self._size, self._hash = 0, hashlib.sha256()

    def add(self, chunk: bytes) -> bytes:
        self._size += len(chunk)
        self._hash.update(chunk)
        return chunk

    async def passing(self, content: Content) -> AsyncIterator[bytes]:
        if isinstance(content, AsyncIterable):
            async for chunk in content:
                yield self.add(chunk)
        else:
            for chunk in content:
                yield self.add(chunk)

    def item_keys(self) -> Document:
        return {"fileSize": self._size, "fileDigest": self._hash.hexdigest()}


async def upload(stores: JobStores, new_job: NewJob, content_type: str, content: Content) -> Item:
    """A stream job that no worker takes until it is released. One that breaks off leaves nothing behind."""
    fingerprint = Fingerprint()
    try:
        await stores.payloads.store(new_job.id, fingerprint.passing(content))
    except BaseException:
        await stores.payloads.discard(new_job.id)
        raise
    return await new_job.insert(stores.bulk, State.UPLOADING, contentType=content_type, **fingerprint.item_keys())


async def release(items: Items, item: Item) -> None:
    if item.state in (State.UPLOADING, State.WAITING_FOR_RECORDS):
        is_stream = item.state == State.UPLOADING
        await items.change(item, item.moved_to(State.PENDING_QUEUING if is_stream else State.PENDING_VALIDATION))


def request_message(headers: Document, data: str) -> OutgoingMessage:
    return OutgoingMessage(pack_headers(headers), msgspec.json.encode({"data": data}))


async def send(connection: Connection, queue: str, job: str, messages: AsyncIterable[OutgoingMessage]) -> None:
    await connection.declare(queue)
    publisher = Publisher(connection, job)
    async for message in messages:
        await publisher.publish(queue, message)
    await publisher.confirm()
