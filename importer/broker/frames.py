"""Publishing, many messages to a write.

aiormq takes a lock, a future, a random id and a socket write for each message, and encodes the
same headers again every time. Here the frames are built with pamqp and handed to its writer in bulk.
tests/broker/test_publishing.py shows that the broker sees the same messages either way.
"""

import asyncio
import struct
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from aiormq.exceptions import DeliveryError
from pamqp import commands, decode, encode, frame
from pamqp.base import Frame

from importer.broker.aiormq_writer import write_frames
from importer.broker.connection import BrokerRefusalError, Connection, outages
from importer.problem import OutageError

# Node's amqplib, which the loader uses, cannot read the unsigned integers that pamqp would choose.
encode.support_deprecated_rabbitmq(True)

_WRITE_BYTES = 1 << 18
_WRITES_IN_FLIGHT = 8
_HEADER_FRAME, _BODY_FRAME, _FRAME_END = 2, 3, b"\xce"
_PROPERTIES = commands.Basic.Properties.flags
_FLAGS = _PROPERTIES["headers"] | _PROPERTIES["delivery_mode"] | _PROPERTIES["correlation_id"]
_FULL_QUEUE = "Check that no policy limits the length of the job's queues, and retry the job"
_PERSISTENT = b"\x02"


def pack_headers(headers: dict[str, Any]) -> bytes:
    """The entries of an AMQP table. Those of two tables with different keys can be joined."""
    return encode.field_table(headers)[4:]


def unpack_headers(entries: bytes) -> dict[str, Any]:
    return dict(decode.field_table(len(entries).to_bytes(4) + entries)[1])


class OutgoingMessage(NamedTuple):
    headers: bytes  # From pack_headers.
    body: bytes


class Publisher:
    """Persistent messages, in order. None is sure to be safe before `confirm` returns."""

    def __init__(self, connection: Connection, correlation_id: str, exchange: str = "") -> None:
        self._channel = connection.channel
        self._exchange = exchange
        self._last_properties = _PERSISTENT + encode.short_string(correlation_id)
        self._method_frames: dict[str, bytes] = {}
        self._frames: list[bytes] = []
        self._count = self._size = 0
        self._unconfirmed: deque[asyncio.Future[None]] = deque()

    async def publish(self, routing_key: str, message: OutgoingMessage) -> None:
        if routing_key not in self._method_frames:
            method = commands.Basic.Publish(routing_key=routing_key)
            method.exchange = self._exchange
            self._method_frames[routing_key] = frame.marshal(method, self._channel.number)
        headers, body = message
        start = struct.pack(">HHQHI", commands.Basic.frame_id, 0, len(body), _FLAGS, len(headers))
        self._frames.append(self._method_frames[routing_key])
        self._add_frame(_HEADER_FRAME, start + headers + self._last_properties)
        step = self._channel.max_content_size
        for at in range(0, len(body), step):
            self._add_frame(_BODY_FRAME, body[at : at + step])
        self._count += 1
        self._size += len(headers) + len(body)
        if self._size >= _WRITE_BYTES:
            await self._write(allowed_in_flight=_WRITES_IN_FLIGHT)

    async def confirm(self) -> None:
        await self._write(allowed_in_flight=0)

    def _add_frame(self, kind: int, payload: bytes) -> None:
        self._frames += (struct.pack(">BHI", kind, self._channel.number, len(payload)), payload, _FRAME_END)

    async def _write(self, *, allowed_in_flight: int) -> None:
        with outages():
            if self._count:
                self._unconfirmed.append(await write_frames(self._channel, b"".join(self._frames), self._count))
                self._frames, self._count, self._size = [], 0, 0
                await asyncio.sleep(0)  # Lets the writer send it while the next is built.
            while len(self._unconfirmed) > allowed_in_flight:
                [answer] = await asyncio.gather(self._unconfirmed.popleft(), return_exceptions=True)
                if isinstance(answer, DeliveryError):
                    raise BrokerRefusalError("it did not take a message", _FULL_QUEUE)
                if isinstance(answer, BaseException):
                    raise OutageError(f"RabbitMQ did not take a message: {answer!r}")


async def publish_one(connection: Connection, queue: str, job: str, message: OutgoingMessage) -> None:
    await connection.declare(queue)
    publisher = Publisher(connection, job)
    await publisher.publish(queue, message)
    await publisher.confirm()


async def send_together(connection: Connection, methods: Iterable[Frame]) -> None:
    """Methods that need no answer, in one write: a worker cannot be frozen between two of them."""
    frames = b"".join(frame.marshal(method, connection.channel.number) for method in methods)
    with outages():
        await write_frames(connection.channel, frames, messages=0)
