"""The Journal that all loaders share, in MongoDB."""

import asyncio
import uuid
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

import msgspec
import structlog

from importer.load.writes import Receipt
from importer.problem import OutageError
from importer.runtime.backoff import pauses
from importer.store.load_receipts import LoadReceipts

log = structlog.get_logger()
Answer = TypeVar("Answer")


class SharedJournal:
    def __init__(self, stored: LoadReceipts) -> None:
        self._stored = stored

    async def receipts(self, load: str, keys: Sequence[str]) -> dict[str, Receipt]:
        found = [msgspec.json.decode(data, type=Receipt) for data in await self._stored.read(load, keys)]
        return {receipt.key: receipt for receipt in found}

    async def intend(self, load: str, key: str) -> bool:
        attempt = uuid.uuid4().hex
        return await _until_saved(lambda: self._stored.add_intent(load, key, attempt))

    async def withdraw(self, load: str, key: str) -> None:
        await _until_saved(lambda: self._stored.remove_intent(load, key))

    async def save(self, load: str, receipt: Receipt) -> None:
        await _until_saved(lambda: self._stored.save(load, receipt.key, msgspec.json.encode(receipt)))


async def _until_saved(write: Callable[[], Awaitable[Answer]]) -> Answer:
    """Only this process knows how the call went, so it waits for MongoDB rather than forget."""
    waits = pauses()
    while True:
        try:
            return await write()
        except OutageError as error:
            log.warning("waiting for a server", cause=str(error))
            await asyncio.sleep(next(waits))
