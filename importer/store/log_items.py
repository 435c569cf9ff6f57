"""The `logs` collection, which the REST API serves."""

import hashlib
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import bson
from bson import ObjectId
from bson.raw_bson import RawBSONDocument

from importer.store.database import Database, Document, insert_missing, outages
from importer.store.items import Item

_MAX_LOG_BYTES = 15 << 20
_MAX_PART_BYTES = 1 << 20


class LogItems:
    def __init__(self, database: Database) -> None:
        self._collection = database["logs"]

    async def add(self, item: Item, logs: list[Document]) -> None:
        """A log's id follows from its job, record and type, so a repeated phase adds none twice."""
        common = {"correlationId": item.id, "creationTime": datetime.now(UTC), "protected": False}
        await insert_missing(
            self._collection, [_within_size_limit({"_id": _log_id(item, log)} | log | common) for log in logs]
        )

    async def delete(self, job: str) -> None:
        with outages():
            await self._collection.delete_many({"correlationId": job, "protected": {"$ne": True}})


def _log_id(item: Item, log: Document) -> ObjectId:
    name = f"{item.document['_id']}/{item.id}/{log.get('blobSequence')}/{log['logItemType']}"
    if "repeatedSequence" in log:
        name += f"/{log['repeatedSequence']}"
    seconds = int(item.created.timestamp()) % (1 << 32)
    return ObjectId(seconds.to_bytes(4) + hashlib.sha256(name.encode()).digest()[:8])


def _within_size_limit(log: Document) -> Mapping[str, Any]:
    if len(encoded := bson.encode(log)) <= _MAX_LOG_BYTES:
        return RawBSONDocument(encoded)  # So that the driver need not encode it again.
    too_large = [key for key, value in log.items() if len(bson.encode({key: value})) > _MAX_PART_BYTES]
    return {key: value for key, value in log.items() if key not in too_large} | {"leftOutAsTooLarge": too_large}
