"""The owner's end of the work queue. It runs beside the job, which never waits for the broker."""

import asyncio
from contextlib import suppress

import structlog

from importer.broker.connection import BrokerRefusalError, connect
from importer.broker.work_queue import WorkQueue
from importer.problem import OutageError
from importer.runtime.backoff import pauses

log = structlog.get_logger()

_COUNT_SECONDS = 0.5


class Tickets:
    def __init__(self, url: str, queue: str) -> None:
        self.takers = 0  # Idle workers that would decide as this one does.
        self._url, self._queue = url, queue
        self._unsent: asyncio.Queue[str] = asyncio.Queue()

    @property
    def is_backed_up(self) -> bool:
        """A broker that is short of memory or disk takes no messages, and does not say so."""
        return self._unsent.qsize() > 4 * self.takers

    def send(self, key: str) -> None:
        self._unsent.put_nowait(key)

    async def keep_sending(self) -> None:
        for pause in pauses():
            try:
                await self._serve()
            except BrokerRefusalError as error:
                log.warning("job is not shared with other workers", cause=str(error))
                return
            except OutageError as error:
                log.debug("sharing postponed", cause=str(error))
            finally:
                self.takers = 0
            await asyncio.sleep(pause)

    async def _serve(self) -> None:
        async with connect(self._url) as connection:
            queue = WorkQueue(connection, self._queue)
            while True:
                self.takers = await queue.count_takers()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_COUNT_SECONDS):
                        key = await self._unsent.get()
                    await queue.send(key)
