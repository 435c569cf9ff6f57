"""Files in a GridFS bucket, a chunk at a time.

The driver's own streams gather 48 MB before they write, and read with a cursor that times out in a slow job.
"""

import hashlib
from collections.abc import AsyncIterable, AsyncIterator, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

from bson import ObjectId

from importer.marc.entry import BrokenPayloadError
from importer.store.database import Collection, Database, Document, outages

_READ_BYTES = 1 << 20
_CHUNK_BYTES = 255 << 10
Content = Iterable[bytes] | AsyncIterable[bytes]


@dataclass(frozen=True)
class StoredFile:
    document: Document
    _chunks: Collection

    @property
    def size(self) -> int:
        return int(self.document["length"])

    async def read(self) -> AsyncIterator[bytes]:
        step = max(1, _READ_BYTES // int(self.document["chunkSize"]))
        number = received = 0
        while received < self.size:
            query = {"files_id": self.document["_id"], "n": {"$gte": number, "$lt": number + step}}
            with outages():
                chunks = await self._chunks.find(query).sort("n").to_list(None)
            if not chunks or [chunk["n"] for chunk in chunks] != list(range(number, number + len(chunks))):
                raise BrokenPayloadError(f"The stored payload breaks off after {received} bytes. Send it again.")
            number += len(chunks)
            for chunk in chunks:
                received += len(chunk["data"])
                yield chunk["data"]


class Bucket:
    """A file's id follows from its name, so what a crash left of it can be written over, or found and removed."""

    def __init__(self, database: Database, name: str) -> None:
        self._name = name
        self._files, self._chunks = database[f"{name}.files"], database[f"{name}.chunks"]

    async def open(self, name: str) -> StoredFile:
        with outages():
            document = await self._files.find_one({"filename": name}, sort=[("uploadDate", -1)])
        if document is None:
            raise BrokenPayloadError(f"GridFS bucket {self._name} has no file named {name}. Send the job again.")
        return StoredFile(document, self._chunks)

    async def store(self, name: str, content: Content) -> ObjectId:
        """Write the file. Writing a name again is safe only with the same content."""
        file_id, length = _file_id(name), 0
        with outages():
            if await self._files.find_one({}, {"_id": 1}) is None:
                await self._files.create_index([("filename", 1), ("uploadDate", 1)])
                await self._chunks.create_index([("files_id", 1), ("n", 1)], unique=True)
            async for data in _whole_chunks(content):
                place = {"files_id": file_id, "n": length // _CHUNK_BYTES}
                await self._chunks.replace_one(place, place | {"data": data}, upsert=True)
                length += len(data)
            document = {"filename": name, "uploadDate": datetime.now(UTC), "length": length, "chunkSize": _CHUNK_BYTES}
            await self._files.replace_one({"_id": file_id}, document, upsert=True)
        return file_id

    async def discard(self, name: str) -> None:
        """Remove a file that `store` wrote, whole or in part."""
        with outages():
            await self._files.delete_one({"_id": _file_id(name)})
            await self._chunks.delete_many({"files_id": _file_id(name)})


def _file_id(name: str) -> ObjectId:
    return ObjectId(hashlib.sha256(name.encode()).digest()[:12])


async def _whole_chunks(content: Content) -> AsyncIterator[bytes]:
    held = bytearray()
    async for piece in content if isinstance(content, AsyncIterable) else _one_by_one(content):
        held += piece
        while len(held) >= _CHUNK_BYTES:
            yield bytes(held[:_CHUNK_BYTES])
            del held[:_CHUNK_BYTES]
    if held:
        yield bytes(held)


async def _one_by_one(pieces: Iterable[bytes]) -> AsyncIterator[bytes]:
    for piece in pieces:
        yield piece
