"""Saved outcomes, a chunk at a time. They are what a job resumes from, delivers and is reported by.

A chunk counts only once the item's `work.saved` names it. That write is under the lease,
so whatever a worker saves after losing its job is never read.
"""

import asyncio
import time
import zlib
from collections.abc import AsyncIterator, Callable
from datetime import UTC, datetime, timedelta
from typing import TypeVar

import msgspec
from isal import isal_zlib

from importer.decision.outcome import OUTCOME_FORMAT, Outcome
from importer.store.database import Database, Document, insert_missing, outages
from importer.store.items import Item
from importer.store.leases import Lease

T = TypeVar("T", bound=msgspec.Struct)

_CHUNK_BYTES = 1 << 20
# The first chunks are short, so that even a worker that is soon killed gets its job further.
_FIRST_CHUNK_SECONDS, _CHUNK_SECONDS = 0.05, 1.0
_PART_BYTES = 8 << 20  # One outcome with several huge records could overflow a document.


class OutcomesExpiredError(Exception):
    """Some of a job's saved outcomes are gone."""


class SavedOutcomes:
    def __init__(self, database: Database, days: float) -> None:
        self._collection = database["importer.outcomes"]
        self._lifetime = timedelta(days=days)

    async def ensure_indexes(self) -> None:
        with outages():
            await self._collection.create_index("correlationId")
            await self._collection.create_index("expiresAt", expireAfterSeconds=0)

    async def save(self, job: str, run: str, first: int, lines: list[bytes]) -> None:
        data = await asyncio.to_thread(isal_zlib.compress, b"\n".join(lines), 1)  # Another core can do it.
        parts = [data[at : at + _PART_BYTES] for at in range(0, len(data), _PART_BYTES)]
        common = {
            "version": OUTCOME_FORMAT,
            "correlationId": job,
            "parts": len(parts),
            "expiresAt": datetime.now(UTC) + self._lifetime,
        }
        documents = [common | {"_id": _key(job, run, first, n), "data": part} for n, part in enumerate(parts)]
        await insert_missing(self._collection, documents)

    async def save_one(self, job: str, epoch: int, outcome: Outcome) -> list[Document]:
        """A prio job's. Returns the `work.saved` that makes it count."""
        await self.save(job, f"prio{epoch}", 0, [msgspec.json.encode(outcome)])
        return [{"run": f"prio{epoch}", "through": 1}]

    async def read(self, job: str, runs: list[Document], outcome_type: type[T]) -> AsyncIterator[T]:
        """As outcomes, or as a struct with some of their fields. Raises OutcomesExpiredError."""
        count, decoder = 0, msgspec.json.Decoder(outcome_type)
        for run in runs:
            while count < run["through"]:
                for line in (await self._chunk(job, run["run"], count)).split(b"\n"):
                    count += 1
                    yield decoder.decode(line)

    async def _chunk(self, job: str, run: str, first: int) -> bytes:
        parts: list[Document] = []
        while not parts or len(parts) < parts[0]["parts"]:
            with outages():
                part = await self._collection.find_one({"_id": _key(job, run, first, len(parts))})
            if part is None:
                raise OutcomesExpiredError
            parts.append(part)
        return zlib.decompress(b"".join(part["data"] for part in parts))

    async def rewrite(self, job: str, runs: list[Document], shorten: Callable[[bytes], bytes]) -> None:
        """Each outcome in its place. The chunks that do not count are deleted. Raises OutcomesExpiredError."""
        count, kept = 0, []
        for run in runs:
            while count < run["through"]:
                kept.append(_key(job, run["run"], count, 0))
                lines = (await self._chunk(job, run["run"], count)).split(b"\n")
                data = zlib.compress(b"\n".join(map(shorten, lines)), 1)
                with outages():
                    await self._collection.update_one({"_id": kept[-1]}, {"$set": {"data": data, "parts": 1}})
                count += len(lines)
        with outages():
            await self._collection.delete_many({"correlationId": job, "_id": {"$nin": kept}})

    async def delete(self, job: str) -> None:
        with outages():
            await self._collection.delete_many({"correlationId": job})


def _key(job: str, run: str, first: int, part: int) -> str:
    return f"{job}/{run}/{first}/{part}"


def saved_runs(item: Item) -> list[Document]:
    return list(item.work.get("saved") or [])


class OutcomeWriter:
    """One worker's run of a job's outcomes, after those of earlier runs."""

    def __init__(self, outcomes: SavedOutcomes, lease: Lease, phase: str, earlier: list[Document]) -> None:
        self.runs = earlier
        self._outcomes = outcomes
        self._lease = lease
        self._earlier = earlier
        self._name = f"{phase}{lease.epoch}"
        self._lines: list[bytes] = []
        self._size = 0
        self._seconds = _FIRST_CHUNK_SECONDS
        self._flushed_at = time.monotonic()

    @property
    def saved(self) -> int:
        return int(self.runs[-1]["through"]) if self.runs else 0

    async def add(self, outcome: Outcome) -> None:
        self._lines.append(msgspec.json.encode(outcome))
        self._size += len(self._lines[-1])
        if self._size > _CHUNK_BYTES or time.monotonic() - self._flushed_at > self._seconds:
            await self.flush()
            self._seconds = min(2 * self._seconds, _CHUNK_SECONDS)

    async def flush(self) -> None:
        if self._lines:
            await self._outcomes.save(Item(self._lease.document).id, self._name, self.saved, self._lines)
            self.runs = [*self._earlier, {"run": self._name, "through": self.saved + len(self._lines)}]
            await self._lease.write({"work.saved": self.runs})
        self._lines, self._size, self._flushed_at = [], 0, time.monotonic()
