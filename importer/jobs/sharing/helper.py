"""A worker with no job of its own decides chunks of other workers' jobs."""

import asyncio
from collections.abc import Callable
from contextlib import closing

import structlog

from importer.broker.connection import BrokerRefusalError, IncomingMessage, connect
from importer.broker.work_queue import WorkQueue
from importer.decision.outcome import Outcome
from importer.decision.request import Request
from importer.jobs.requests import description_of
from importer.jobs.sharing.packing import pack_outcomes, unpack_requests
from importer.jobs.worker_context import WorkerContext
from importer.kinds.api import Steps
from importer.kinds.deciding import decide_one
from importer.problem import OutageError
from importer.runtime.backoff import pauses
from importer.store.chunks import MAX_CHUNK_BYTES, StoredChunk
from importer.store.states import WORKING

log = structlog.get_logger()

CHUNKS_AT_ONCE = 2  # The next is at hand when one ends, so the catalogue's connections never stand idle.
ENTRIES_PER_SEARCH = 2  # At work for each search allowed, so that a connection always has a taker.
_LOOK_SECONDS = 0.1
_STILL_WANTED_SECONDS = 1.0
_REFUSED_SECONDS = 60.0


class Helper:
    def __init__(self, context: WorkerContext, is_idle: Callable[[], bool]) -> None:
        self._context = context
        self._is_idle = is_idle
        self._slots = asyncio.Semaphore(ENTRIES_PER_SEARCH * context.settings.sru_concurrency)
        self._last_helped: tuple[str, object] | None = None  # A job, and its owner.

    async def keep_helping(self) -> None:
        """Nothing that goes wrong here stops a job: its owner decides what no helper does."""
        waits = pauses()
        while True:
            try:
                await self._serve()
            except* BrokerRefusalError as errors:
                log.warning("cannot help with other workers' jobs", cause=str(errors.exceptions[0]))
                await asyncio.sleep(_REFUSED_SECONDS)
            except* OutageError as errors:
                log.debug("helping postponed", cause=str(errors.exceptions[0]))
            except* Exception:
                log.exception("helping failed")
            await asyncio.sleep(next(waits))

    async def _serve(self) -> None:
        context = self._context
        await context.chunks.ensure_indexes()
        async with connect(context.settings.amqp_url) as connection:
            queue = WorkQueue(connection, context.work_queue)
            await queue.count_takers()  # A refusal is met here, where the connection can tell it from an outage.
            async with asyncio.TaskGroup() as chunks:
                while True:
                    while not self._is_idle():  # noqa: ASYNC110 (a stop and a new job both change it)
                        await asyncio.sleep(_LOOK_SECONDS)
                    inbox = await queue.listen(prefetch=CHUNKS_AT_ONCE)
                    while self._is_idle():
                        if ticket := await inbox.next(_LOOK_SECONDS):
                            chunks.create_task(self._help(ticket))
                    await inbox.stop()
                    while ticket := await inbox.next(_LOOK_SECONDS):
                        chunks.create_task(self._help(ticket))

    async def _help(self, ticket: IncomingMessage) -> None:
        key, chunks = ticket.body.decode(errors="replace"), self._context.chunks
        if chunk := await chunks.take(key):
            with structlog.contextvars.bound_contextvars(correlationId=chunk.job):
                outcomes = await self._while_wanted(key, chunk)
            if not (outcomes and len(outcomes) <= MAX_CHUNK_BYTES and await chunks.answer(key, outcomes)):
                await chunks.give_back(key)
        await ticket.acknowledge()

    async def _while_wanted(self, key: str, chunk: StoredChunk) -> bytes | None:
        work = asyncio.create_task(self._decide(chunk))
        try:
            while not (await asyncio.wait([work], timeout=_STILL_WANTED_SECONDS))[0]:
                if not await self._context.chunks.keep(key):
                    return None
            return work.result()
        except Exception as error:
            log.warning("chunk left to the job's owner", cause=f"{type(error).__name__}: {str(error)[:300]}")
            return None
        finally:
            work.cancel()
            await asyncio.gather(work, return_exceptions=True)

    async def _decide(self, chunk: StoredChunk) -> bytes | None:
        context = self._context
        item = await context.items.get(chunk.job)
        if item is None or item.state not in WORKING:
            return None
        if self._last_helped != (item.id, item.holder):
            self._last_helped = item.id, item.holder
            log.info("helping with a job", owner=item.holder)
        rules = await context.rule_finder.rules_of(item, item.settings.get("profile"))
        kind = context.kinds.of(item.content_type) if item.work.get("fromPayload") else context.kinds.records
        description = description_of(item, rules, kind)
        with closing(kind.steps(description, rules.pipeline)) as steps:
            if steps.shared_entries is None:
                return None
            requests = unpack_requests(chunk.data, steps.shared_entries, rules.decisions)
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(decide_in_slot(self._slots, steps, request)) for request in requests]
        return pack_outcomes([task.result() for task in tasks])


async def decide_in_slot(slots: asyncio.Semaphore, steps: Steps, request: Request) -> Outcome:
    async with slots:
        return await decide_one(steps, request)
