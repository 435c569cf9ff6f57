"""Events on a topic exchange. The routing key is the event's name."""

from collections.abc import Iterable

import msgspec

from importer.broker.connection import Connection, Inbox, outages
from importer.broker.frames import OutgoingMessage, Publisher


async def _declare(connection: Connection, exchange: str) -> None:
    with outages():
        await connection.channel.exchange_declare(exchange, exchange_type="topic", durable=True)


async def announce(connection: Connection, exchange: str, run: str, events: Iterable[dict[str, object]]) -> None:
    await _declare(connection, exchange)
    publisher = Publisher(connection, run, exchange)
    for event in events:
        await publisher.publish(str(event["event"]), OutgoingMessage(b"", msgspec.json.encode(event)))
    await publisher.confirm()


async def subscribe(connection: Connection, exchange: str, queue: str, events: Iterable[str]) -> Inbox:
    await _declare(connection, exchange)
    await connection.declare(queue)
    with outages():
        for event in events:
            await connection.channel.queue_bind(queue, exchange, event)
    return await connection.consume([queue], prefetch=1)
