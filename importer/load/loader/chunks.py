"""A job's queue, in chunks that take the destination about a second each."""

import time
from collections.abc import AsyncGenerator

from importer.broker.connection import Connection, IncomingMessage

_FIRST_SIZE, _LARGEST_SIZE = 10, 1000
_MOST_BYTES = 4 << 20
_CHUNK_SECONDS = 1.0  # What a prio job may have to wait.
_PATIENCE_SECONDS = 1.0


class QueueBusyError(Exception):
    """Another loader still holds some of the messages. The broker gives them back when it drops that loader."""


async def waiting_in(connection: Connection, queue: str) -> int:
    waiting, consumers = await connection.declare(queue)
    if consumers:
        raise QueueBusyError
    return waiting


async def chunks_of(connection: Connection, queue: str) -> AsyncGenerator[list[IncomingMessage], None]:
    """Until the queue is empty. The caller acknowledges each chunk before it asks for the next."""
    size = _FIRST_SIZE
    while waiting := await waiting_in(connection, queue):
        inbox = await connection.consume([queue], prefetch=_LARGEST_SIZE)
        chunk: list[IncomingMessage] = []
        chunk_bytes = 0
        while waiting and (message := await inbox.next(_PATIENCE_SECONDS)):
            chunk.append(message)
            chunk_bytes += len(message.body)
            waiting -= 1
            if len(chunk) >= size or chunk_bytes >= _MOST_BYTES:
                began = time.monotonic()
                yield chunk
                fitting = int(len(chunk) * _CHUNK_SECONDS / max(time.monotonic() - began, 0.001))
                size = max(1, min(fitting, 4 * size, _LARGEST_SIZE))
                chunk, chunk_bytes = [], 0
        await inbox.stop()
        while message := await inbox.next(0.01):
            chunk.append(message)
        if chunk:
            yield chunk
