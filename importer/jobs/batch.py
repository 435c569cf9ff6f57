"""A batch job's messages, moved from the broker to MongoDB before any is validated.

Validating may take hours, and the broker waits only so long for an acknowledgement.
"""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import replace

from importer.broker.connection import Connection, IncomingMessage
from importer.broker.frames import pack_headers
from importer.jobs import queues
from importer.jobs.requests import stated_position
from importer.marc.entry import MAX_RECORD_BYTES
from importer.store.running_jobs import HeldMessage, RunningJobs

_MESSAGES_AT_A_TIME = 100
_PATIENCE_SECONDS = 1.0


async def take_in(connection: Connection, running_jobs: RunningJobs, job: str, decided_queues: list[str]) -> None:
    """`decided_queues` are those of a job that the Node validator began: what it queued is kept, as already decided."""
    held_before = await running_jobs.count(job)
    for queue in [*decided_queues, queues.for_batch(job)]:
        async for messages in _drain(connection, queue):
            held = []
            for message in messages:
                position = stated_position(message.headers)
                # Anything this large will be refused; the cut keeps it within a MongoDB document.
                body = message.body[: MAX_RECORD_BYTES * 3 // 2]
                copy = HeldMessage(position or 0, pack_headers(message.headers), body, queue in decided_queues)
                if position:
                    held.append(copy)
                elif not (message.is_redelivered and await running_jobs.holds(job, copy)):
                    held.append(replace(copy, position=held_before + len(held) + 1))
            await running_jobs.hold(job, held)
            await messages[-1].acknowledge(and_earlier=True)
            held_before += len(held)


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
