"""Workers reserve in numbered turns, one at a time. That is what lets exactly one of two win, with no transactions."""

import asyncio
import random
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from importer.problem import OutageError
from importer.store.database import Database, Document, insert_missing, outages
from importer.store.leases import IS_FREE, Lease, LeaseLostError

TURNS_FORMAT = 1
_ONLY: Document = {"_id": "turn"}
_PAUSE_SECONDS = (0.005, 0.025)


@dataclass(frozen=True)
class Standing:
    finished: int  # Every reservation of this turn and the earlier ones is stored.
    filed: dict[str, int]  # By a filing's digest: the turn through which all reservations have its tokens.


class Turns:
    def __init__(self, database: Database) -> None:
        self._collection = database["importer.reservation_turns"]
        self._in_this_worker = asyncio.Lock()

    async def standing(self) -> Standing:
        with outages():
            document = await self._collection.find_one(_ONLY)
        if document is None:
            await insert_missing(self._collection, [_ONLY | {"version": TURNS_FORMAT}])
            return Standing(0, {})
        lease = document.get("lease", {})
        return Standing(lease.get("epoch", 0) - bool(lease.get("owner")), document.get("filed", {}))

    async def note_filed(self, filing: str, turn: int) -> None:
        with outages():
            await self._collection.update_one(_ONLY, {"$max": {f"filed.{filing}": turn}})

    @asynccontextmanager
    async def next_turn(self, seconds: float, filing: str) -> AsyncIterator[int]:
        """Waits for it. Raises LeaseLostError at its end, if it lasted so long that another worker took the next."""
        async with self._in_this_worker:
            while not (
                lease := await Lease.claim(self._collection, _ONLY | IS_FREE, {}, seconds=seconds, held_while={})
            ):
                await asyncio.sleep(random.uniform(*_PAUSE_SECONDS))
                await self.standing()  # Makes the document again, should someone have emptied the collection.
            try:
                yield lease.epoch
            except BaseException:
                with suppress(OutageError, LeaseLostError):  # It runs out by itself.
                    await lease.release({})
                raise
            is_all_filed = lease.document.get("filed", {}).get(filing, 0) == lease.epoch - 1
            await lease.release({"lease.tries": 0} | ({f"filed.{filing}": lease.epoch} if is_all_filed else {}))
