"""Leases: one worker at a time holds a document, until it gives it back or its time runs out.

Times come from MongoDB's clock. Each claim raises the lease's epoch, and a write succeeds only with the current
epoch, so a worker that has lost its lease can change nothing.
"""

import os
import socket
from dataclasses import dataclass
from typing import Any

from pymongo import ReturnDocument

from importer.store.database import Collection, Document, outages

LEASE_FORMAT = 1
# Work is given up after this many claims in a row that got it no further.
MAX_TRIES = 5
OWNER = f"{socket.gethostname()}:{os.getpid()}"
NOW = "$$NOW"
# A missing expiry sorts before any date, so a lease that was never taken, or was given back, is free too.
IS_FREE: Document = {"$expr": {"$lt": ["$lease.expires", NOW]}}


class LeaseLostError(Exception):
    """The document was taken over, deleted, or moved to a state that is not ours."""


@dataclass(frozen=True)
class MongoExpression:
    """An aggregation expression. Any other value is written as it is, even if it starts with $."""

    expression: Any


def appended(key: str, values: list[Any]) -> MongoExpression:
    present = {"$cond": [{"$isArray": f"${key}"}, f"${key}", []]}
    return MongoExpression({"$concatArrays": [present, {"$literal": values}]})


def assignments(changes: Document) -> list[Document]:
    """An update that changes these keys and the modification time, and nothing else."""
    values = {
        key: value.expression if isinstance(value, MongoExpression) else {"$literal": value}
        for key, value in changes.items()
    }
    return [{"$set": values | {"modificationTime": NOW}}]


def _incremented(key: str) -> MongoExpression:
    return MongoExpression({"$add": [{"$convert": {"input": f"${key}", "to": "int", "onError": 0, "onNull": 0}}, 1]})


def _expiry(seconds: float) -> MongoExpression:
    return MongoExpression({"$add": [NOW, int(seconds * 1000)]})


@dataclass(frozen=True)
class Lease:
    collection: Collection
    document: Document  # As it was when claimed.
    seconds: float
    held_while: Document

    @classmethod
    async def claim(
        cls, collection: Collection, query: Document, changes: Document, *, seconds: float, held_while: Document
    ) -> "Lease | None":
        lease = {
            "lease.version": LEASE_FORMAT,
            "lease.owner": OWNER,
            "lease.epoch": _incremented("lease.epoch"),
            "lease.tries": _incremented("lease.tries"),
            "lease.expires": _expiry(seconds),
        }
        with outages():
            document = await collection.find_one_and_update(
                query, assignments(changes | lease), {"records": 0}, return_document=ReturnDocument.AFTER
            )
        return cls(collection, document, seconds, held_while) if document else None

    @property
    def epoch(self) -> int:
        return int(self.document["lease"]["epoch"])

    @property
    def tries(self) -> int:
        """How often it has been claimed since the work last made progress, this claim included."""
        return int(self.document["lease"]["tries"])

    async def write(self, changes: Document) -> None:
        """Also renews the lease. Raises LeaseLostError."""
        await self._update({"lease.expires": _expiry(self.seconds)} | changes)

    async def release(self, changes: Document) -> None:
        await self._update({"lease.expires": None, "lease.owner": None} | changes)

    async def read(self, *keys: str) -> Document:
        with outages():
            document = await self.collection.find_one(self._if_still_held(), dict.fromkeys(keys, 1))
        if document is None:
            raise LeaseLostError
        return document

    async def _update(self, changes: Document) -> None:
        with outages():
            result = await self.collection.update_one(self._if_still_held(), assignments(changes))
        if not result.matched_count:
            raise LeaseLostError

    def _if_still_held(self) -> Document:
        return {"_id": self.document["_id"], "lease.epoch": self.epoch, "lease.owner": OWNER} | self.held_while
