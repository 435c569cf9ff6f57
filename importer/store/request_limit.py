"""The limit on the SRU requests that the whole service has in flight."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext, suppress
from itertools import count

from importer.problem import OutageError
from importer.settings import ServiceSettings
from importer.store.database import Database
from importer.store.request_line import RequestLine

_PLACE_SECONDS = 5.0
_RENEW_SECONDS = 1.0
_LOOK_SECONDS = 0.01


def request_slots(
    settings: ServiceSettings, database: Database, *, is_prio: bool = False
) -> Callable[[], AbstractAsyncContextManager[None]]:
    """What to enter for each request. With no limit set, it does nothing."""
    if not settings.sru_service_concurrency:
        return nullcontext
    line = RequestLine(database, limit=settings.sru_service_concurrency, is_prio=is_prio, seconds=_PLACE_SECONDS)
    return RequestLimit(line).slot


class RequestLimit:
    """One task speaks to MongoDB for all of a worker's requests, and only while there are any."""

    def __init__(self, line: RequestLine) -> None:
        self._line = line
        self._tickets = count()
        self._turns: dict[int, asyncio.Future[None]] = {}
        self._changed = asyncio.Event()
        self._keeper: asyncio.Task[None] | None = None

    @asynccontextmanager
    async def slot(self) -> AsyncIterator[None]:
        """Waits for one. Raises OutageError if MongoDB cannot say whether one is free."""
        ticket = next(self._tickets)
        self._turns[ticket] = asyncio.get_running_loop().create_future()
        self._note_change()
        try:
            await self._turns[ticket]
            yield
        finally:
            del self._turns[ticket]
            self._note_change()

    def _note_change(self) -> None:
        self._changed.set()
        if self._keeper is None or self._keeper.done():
            self._keeper = asyncio.create_task(self._keep_places())

    def _waiting(self) -> list[asyncio.Future[None]]:
        return [turn for turn in self._turns.values() if not turn.done()]

    async def _keep_places(self) -> None:
        renewal = 0.0
        while self._turns or self._changed.is_set():
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_SECONDS if self._waiting() else _RENEW_SECONDS):
                    await self._changed.wait()
            try:
                if self._changed.is_set() or time.monotonic() >= renewal:
                    self._changed.clear()
                    renewal = time.monotonic() + _RENEW_SECONDS
                    self._admit(await self._line.stand(list(self._turns)))
                else:
                    self._admit(await self._line.look())
            except Exception as error:  # Whatever it is, it is no record's fault, so the job must wait.
                for turn in self._waiting():
                    turn.set_exception(OutageError(f"SRU_SERVICE_CONCURRENCY cannot be kept to: {error}"))

    def _admit(self, tickets: list[int]) -> None:
        for ticket in tickets:
            if (turn := self._turns.get(ticket)) and not turn.done():
                turn.set_result(None)
