"""A batch job's messages, moved from the broker to MongoDB before any is validated.

Validating may take hours, and the broker waits only so long for an acknowledgement.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from dataclasses import replace

import structlog

from importer.broker.connection import Connection, IncomingMessage
from importer.broker.frames import pack_headers
from importer.jobs import queues
from importer.jobs.requests import stated_position
from importer.marc.entry import MAX_RECORD_BYTES
from importer.store.running_jobs import HeldMessage, RunningJobs

log = structlog.get_logger()

_MESSAGES_AT_A_TIME = 100
_LOOK_AGAIN_SECONDS = 0.1
_PATIENCE_SECONDS = 1.0


class BatchIntake:
    def __init__(self, connection: Connection, running_jobs: RunningJobs, job: str) -> None:
        self._connection = connection
        self._running_jobs = running_jobs
        self._job = job

    async def take_decided(self, loader_queues: list[str]) -> None:
        """The Node validator began the job. What it queued is kept, as already decided."""
        for queue in loader_queues:
            await self._take(queue, is_decided=True)

    async def take_undecided(self, expected: int, wait_seconds: float) -> None:
        """The REST API answers its client before it publishes, so a closed batch may still have messages coming."""
        count, deadline = 0, time.monotonic() + wait_seconds
        while True:
            is_last_look = time.monotonic() > deadline
            await self._take(queues.for_batch(self._job), is_decided=False)
            before, count = count, await self._running_jobs.count(self._job)
            if count >= expected:
                return
            if count > before:
                deadline = time.monotonic() + wait_seconds
            elif is_last_look:
                await self._hold_places(expected, expected - count)
                return
            await asyncio.sleep(_LOOK_AGAIN_SECONDS)

    async def _hold_places(self, expected: int, missing: int) -> None:
        """So that each record that never came gets a response."""
        taken = await self._running_jobs.positions(self._job)
        gaps = [position for position in range(1, expected + 1) if position not in taken]
        log.warning("records of the batch never came", count=missing)
        places = [
            HeldMessage(position, pack_headers({"recordMetadata": {"blobSequence": position}}), b"", is_missing=True)
            for position in gaps[-missing:]
        ]
        await self._running_jobs.hold(self._job, places)

    async def _take(self, queue: str, *, is_decided: bool) -> None:
        async for messages in _drain(self._connection, queue):
            await self._running_jobs.hold(self._job, await self._copies(messages, is_decided=is_decided))
            await messages[-1].acknowledge(and_earlier=True)

    async def _copies(self, messages: list[IncomingMessage], *, is_decided: bool) -> list[HeldMessage]:
        """Only a redelivered message may be one that is held already. Any other is a record of its own."""
        job, running_jobs = self._job, self._running_jobs
        positions = [stated_position(message.headers) for message in messages]
        stated = list(filter(None, positions))
        held_before = await running_jobs.count(job) if len(stated) < len(messages) else 0
        earlier_keys = await running_jobs.keys_between(job, min(stated), max(stated)) if stated else set()
        copies: dict[str, HeldMessage] = {}
        for message, position in zip(messages, positions, strict=True):
            # Anything this large will be refused; the cut keeps it within a MongoDB document.
            body = message.body[: MAX_RECORD_BYTES * 3 // 2]
            copy = HeldMessage(
                position or held_before + len(copies) + 1, pack_headers(message.headers), body, is_decided
            )
            if message.is_redelivered and not position and await running_jobs.holds(job, copy):
                continue
            while copy.key(job) in copies or (copy.key(job) in earlier_keys and not message.is_redelivered):
                copy = replace(copy, twin=copy.twin + 1)
            copies[copy.key(job)] = copy
        return list(copies.values())


async def _drain(connection: Connection, queue: str) -> AsyncIterator[list[IncomingMessage]]:
    while True:
        waiting, consumers = await connection.declare(queue)
        if consumers:  # A frozen worker holds some of the messages, until the broker drops it.
            await asyncio.sleep(_PATIENCE_SECONDS)
            continue
        if not waiting:
            return
        inbox = await connection.consume([queue], prefetch=2 * _MESSAGES_AT_A_TIME)
        messages: list[IncomingMessage] = []
        while waiting > 0 and (message := await inbox.next(_PATIENCE_SECONDS)):
            messages.append(message)
            waiting -= 1
            if len(messages) == _MESSAGES_AT_A_TIME or not waiting:
                yield messages
                messages = []
        await inbox.stop()
        while message := await inbox.next(0.01):
            messages.append(message)
        if messages:
            yield messages
