"""A connection to the broker. It is never revived: what it had not acknowledged goes to the next one."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, cast

import aio_pika
import aiormq
from aio_pika.abc import AbstractChannel, AbstractConnection
from aiormq.abc import DeliveredMessage
from aiormq.exceptions import AMQPError, ChannelAccessRefused, ChannelInvalidStateError, ChannelPreconditionFailed

from importer.problem import OutageError, UsageError

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 1
_TOO_LARGE = "Raise its max_message_size, or set limits.record_bytes in the profile to refuse such a record alone"
_NOT_ALLOWED = "Check the RabbitMQ user's permissions, and that no queue of that name was made with other arguments"
_closing: set[asyncio.Task[None]] = set()


class BrokerRefusalError(UsageError):
    """The broker is there, and says no. Waiting would not help."""

    def __init__(self, reply: str, remedy: str) -> None:
        super().__init__(f"RabbitMQ refused: {reply[:300]}. {remedy}.")


@contextmanager
def outages() -> Iterator[None]:
    try:
        yield
    except (AMQPError, ChannelInvalidStateError, OSError, EOFError) as error:
        raise OutageError(f"RabbitMQ is unavailable: {type(error).__name__} {str(error)[:200]}") from error
    except Exception as error:
        # aiormq has no class of its own for these two ways of saying that it is closed.
        if type(error) is not Exception and not (isinstance(error, RuntimeError) and "closed" in str(error)):
            raise
        raise OutageError("RabbitMQ is unavailable: the connection is closed") from error
    except asyncio.CancelledError:
        # aiormq cancels its waiters when a connection dies. That is not our task being cancelled.
        task = asyncio.current_task()
        if task is None or task.cancelling():
            raise
        raise OutageError("RabbitMQ is unavailable: the connection was lost") from None


@dataclass(frozen=True)
class IncomingMessage:
    _message: DeliveredMessage

    @property
    def body(self) -> bytes:
        return self._message.body

    @property
    def headers(self) -> dict[str, Any]:
        return dict(self._message.header.properties.headers or {})

    @property
    def job(self) -> str:
        return str(self._message.header.properties.correlation_id or self.headers.get("correlationId") or "")

    @property
    def routing_key(self) -> str:
        return self._message.routing_key or ""

    @property
    def is_redelivered(self) -> bool:
        return bool(self._message.redelivered)

    async def acknowledge(self, *, and_earlier: bool = False) -> None:
        with outages():
            await self._message.channel.basic_ack(self._message.delivery_tag or 0, multiple=and_earlier)


class Inbox:
    """Messages from some queues, as they arrive."""

    def __init__(self, channel: aiormq.Channel) -> None:
        self._channel = channel
        self._arrived: asyncio.Queue[DeliveredMessage] = asyncio.Queue()
        self._consumers: list[str] = []

    async def listen(self, queue: str) -> None:
        reply = await self._channel.basic_consume(queue, self._arrived.put)
        self._consumers.append(reply.consumer_tag or "")

    async def next(self, seconds: float) -> IncomingMessage | None:
        """None if nothing came in that time."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                return IncomingMessage(await self._arrived.get())
        if self._channel.is_closed or any(tag not in self._channel.consumers for tag in self._consumers):
            raise OutageError("RabbitMQ is unavailable: the connection was lost or the queue was deleted")
        return None

    async def stop(self) -> None:
        with outages():
            while self._consumers:
                await self._channel.basic_cancel(self._consumers.pop())


class Connection:
    """One channel, with publisher confirms."""

    def __init__(self, channel: AbstractChannel, underlay: aiormq.Channel) -> None:
        self._owner = channel  # aio-pika closes a channel that nothing refers to.
        self.channel = underlay

    @property
    def refusal(self) -> BrokerRefusalError | None:
        """The broker refuses by closing the channel, and every call from then on looks like an outage."""
        if not self.channel.is_closed or self.channel.closing.cancelled():
            return None
        cause = self.channel.closing.exception()
        # An acknowledgement that came too late is a failed precondition too, but the next try may be quicker.
        if isinstance(cause, ChannelAccessRefused | ChannelPreconditionFailed) and "delivery" not in str(cause):
            return BrokerRefusalError(str(cause), _TOO_LARGE if "message size" in str(cause) else _NOT_ALLOWED)
        return None

    async def declare(self, queue: str) -> tuple[int, int]:
        """The queue's waiting messages and its consumers."""
        with outages():
            reply = await self.channel.queue_declare(queue, durable=True)
        return reply.message_count or 0, reply.consumer_count or 0

    async def delete(self, *, exchanges: Sequence[str] = (), queues: Sequence[str] = ()) -> None:
        with outages():
            for exchange in exchanges:
                await self.channel.exchange_delete(exchange)
            for queue in queues:
                await self.channel.queue_delete(queue)

    async def consume(self, queues: Sequence[str], *, prefetch: int) -> Inbox:
        inbox = Inbox(self.channel)
        with outages():
            await self.channel.basic_qos(prefetch_count=prefetch)
            for queue in queues:
                await self.declare(queue)
                await inbox.listen(queue)
        return inbox


@asynccontextmanager
async def connect(url: str) -> AsyncIterator[Connection]:
    """Raises OutageError and BrokerRefusalError."""
    with outages():
        connection = await aio_pika.connect(url, timeout=_CONNECT_SECONDS)
    try:
        with outages():
            channel = await connection.channel(publisher_confirms=True)
            underlay = cast(aiormq.Channel, await channel.get_underlay_channel())
        opened = Connection(channel, underlay)
        try:
            yield opened
        except OutageError as error:
            if refusal := opened.refusal:
                raise refusal from error
            raise
    finally:
        # A broker that blocks publishers does not answer their goodbye either, so the wait is short.
        closing = asyncio.create_task(_close(connection))
        _closing.add(closing)
        closing.add_done_callback(_closing.discard)
        await asyncio.wait([closing], timeout=_CLOSE_SECONDS)


async def _close(connection: AbstractConnection) -> None:
    with suppress(OutageError), outages():
        await connection.close()
