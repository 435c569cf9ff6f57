"""Bulk payloads, in GridFS."""

from collections.abc import AsyncIterable, AsyncIterator
from dataclasses import dataclass
from typing import Any

from importer.marc.entry import BrokenPayloadError
from importer.store.database import Collection, Database, Document, outages

_BUCKET = "bulk"
_READ_BYTES = 1 << 20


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
    """Returns its id. A file that breaks off leaves nothing behind."""
    with outages():
        upload = database.bucket(bucket).open_upload_stream(name)
        try:
            async for chunk in chunks:
                await upload.write(chunk)
        except BaseException:
            await upload.abort()
            raise
        await upload.close()
    return upload._id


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
