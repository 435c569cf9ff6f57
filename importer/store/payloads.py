"""Bulk payloads, in GridFS."""

from collections.abc import AsyncIterable, AsyncIterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from bson import ObjectId

from importer.marc.entry import BrokenPayloadError
from importer.store.database import Collection, Database, Document, outages

_BUCKET = "bulk"
_READ_BYTES = 1 << 20
_CHUNK_BYTES = 255 << 10


@dataclass(frozen=True)
class Payload:
    file: Document
    _chunks: Collection

    @property
    def size(self) -> int:
        return int(self.file["length"])

    async def read(self) -> AsyncIterator[bytes]:
        """By ranges: the driver's own stream holds 16 MB at a time, on a cursor that a slow job outlives."""
        step = max(1, _READ_BYTES // int(self.file["chunkSize"]))
        number = received = 0
        while received < self.size:
            query = {"files_id": self.file["_id"], "n": {"$gte": number, "$lt": number + step}}
            with outages():
                chunks = await self._chunks.find(query).sort("n").to_list(None)
            if not chunks or [chunk["n"] for chunk in chunks] != list(range(number, number + len(chunks))):
                raise BrokenPayloadError(f"The stored payload breaks off after {received} bytes. Send it again.")
            number += len(chunks)
            for chunk in chunks:
                received += len(chunk["data"])
                yield chunk["data"]


async def store_file(database: Database, bucket: str, name: str, chunks: AsyncIterable[bytes]) -> Any:
    """Returns its id. A file that breaks off leaves nothing behind.

    Chunk by chunk: the driver's own stream gathers 48 MB before it writes, and then copies that twice.
    """
    files, parts = database[f"{bucket}.files"], database[f"{bucket}.chunks"]
    file_id, held, length = ObjectId(), bytearray(), 0

    async def write_part() -> None:
        nonlocal length
        data = bytes(held[:_CHUNK_BYTES])
        await parts.insert_one({"files_id": file_id, "n": length // _CHUNK_BYTES, "data": data})
        del held[:_CHUNK_BYTES]
        length += len(data)

    with outages():
        if await files.find_one({}, {"_id": 1}) is None:
            await files.create_index([("filename", 1), ("uploadDate", 1)])
            await parts.create_index([("files_id", 1), ("n", 1)], unique=True)
        try:
            async for chunk in chunks:
                held += chunk
                while len(held) >= _CHUNK_BYTES:
                    await write_part()
            if held:
                await write_part()
        except BaseException:
            await parts.delete_many({"files_id": file_id})
            raise
        sizes = {"length": length, "chunkSize": _CHUNK_BYTES}
        await files.insert_one({"_id": file_id, "filename": name, "uploadDate": datetime.now(UTC)} | sizes)
    return file_id


class Payloads:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def store(self, job: str, chunks: AsyncIterable[bytes]) -> None:
        await store_file(self._database, _BUCKET, job, chunks)

    async def open(self, job: str) -> Payload:
        with outages():
            file = await self._database[f"{_BUCKET}.files"].find_one({"filename": job}, sort=[("uploadDate", -1)])
        if file is None:
            raise BrokenPayloadError(f"GridFS bucket {_BUCKET} has no file named {job}. Send the job again.")
        return Payload(file, self._database[f"{_BUCKET}.chunks"])
