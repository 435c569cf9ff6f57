"""Files in a GridFS bucket, a chunk at a time.

The driver's own streams gather 48 MB before they write, and read with a cursor that times out in a slow job.
"""

import asyncio
import hashlib
from collections.abc import AsyncIterable, AsyncIterator, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

from bson import ObjectId

from importer.marc.entry import BrokenPayloadError
from importer.problem import UsageError
from importer.store.database import Collection, Database, Document, outages
from importer.store.uploaders import this_uploader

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
        """The next part is fetched while the caller works on this one."""
        if not self.size:
            return
        number = received = 0
        fetching = asyncio.create_task(self._chunks_from(number))
        try:
            while received < self.size:
                chunks = await fetching
                if not chunks or [chunk["n"] for chunk in chunks] != list(range(number, number + len(chunks))):
                    raise BrokenPayloadError(f"The stored payload breaks off after {received} bytes. Send it again.")
                number += len(chunks)
                received += sum(len(chunk["data"]) for chunk in chunks)
                if received < self.size:
                    fetching = asyncio.create_task(self._chunks_from(number))
                for chunk in chunks:
                    yield chunk["data"]
        finally:
            fetching.cancel()

    async def _chunks_from(self, number: int) -> list[Document]:
        count = max(1, _READ_BYTES // int(self.document["chunkSize"]))
        query = {"files_id": self.document["_id"], "n": {"$gte": number, "$lt": number + count}}
        with outages():
            return list(await self._chunks.find(query).sort("n").to_list(None))


@dataclass(frozen=True)
class Upload:
    file_id: object
    name: str | None  # None if it never came to its end.
    chunks: int
    last_written: datetime
    uploader: object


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
        file_id, length, uploader = file_id_of(name), 0, this_uploader()
        with outages():
            if await self._files.find_one({}, {"_id": 1}) is None:
                await self._files.create_index([("filename", 1), ("uploadDate", 1)])
                await self._chunks.create_index([("files_id", 1), ("n", 1)], unique=True)
            async for data in _whole_chunks(content):
                place = {"files_id": file_id, "n": length // _CHUNK_BYTES}
                await self._chunks.replace_one(place, place | {"data": data, "uploader": uploader}, upsert=True)
                length += len(data)
            if length and not await self._chunks.find_one({"files_id": file_id, "n": 0}, {"_id": 1}):
                raise UsageError("The upload stood still for so long that its beginning was purged. Send it again.")
            document = {"filename": name, "uploadDate": datetime.now(UTC), "length": length, "chunkSize": _CHUNK_BYTES}
            await self._files.replace_one({"_id": file_id}, document, upsert=True)
        return file_id

    async def discard(self, name: str) -> None:
        """Remove a file that `store` wrote, whole or in part."""
        with outages():
            await self._files.delete_one({"_id": file_id_of(name)})
            await self._chunks.delete_many({"files_id": file_id_of(name)})

    async def remove(self, name: str) -> None:
        """Remove every file of this name, whoever wrote it."""
        with outages():
            found = await self._files.find({"filename": {"$eq": name}}, {"_id": 1}).to_list(None)
        for file_id in {file_id_of(name), *(document["_id"] for document in found)}:
            await self.remove_by_id(file_id)

    async def remove_by_id(self, file_id: object) -> None:
        with outages():  # The chunks go first: after a crash, their file's name still leads to the rest.
            await self._chunks.delete_many({"files_id": {"$eq": file_id}})
            await self._files.delete_one({"_id": {"$eq": file_id}})

    async def uploads(self) -> AsyncIterator[Upload]:
        """The files that `store` wrote, and anyone's chunks that have no file."""
        with outages():
            grouped = self._chunks.aggregate([{"$sort": {"files_id": 1}}, {"$group": {"_id": "$files_id"}}])
            file_ids = [group["_id"] for group in await grouped.to_list(None)]
        for file_id in file_ids:
            if upload := await self._upload(file_id):
                yield upload

    async def _upload(self, file_id: object) -> Upload | None:
        with outages():
            file = await self._files.find_one({"_id": {"$eq": file_id}})
            if file and file_id != file_id_of(str(file.get("filename"))):
                return None
            last = await self._chunks.find_one({"files_id": {"$eq": file_id}}, {"data": 0}, sort=[("n", -1)])
        if last is None or not isinstance(last["_id"], ObjectId):
            return None
        name = file["filename"] if file else None
        return Upload(file_id, name, last["n"] + 1, last["_id"].generation_time, last.get("uploader"))


def file_id_of(name: str) -> ObjectId:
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
