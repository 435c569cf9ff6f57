"""What publishing many messages to a write saves, against aiormq's own basic_publish."""

import asyncio
import statistics
import time
from collections.abc import Iterator, Sequence

import msgspec
import uvloop
from pamqp.commands import Basic

from importer.broker.connection import Connection, connect
from importer.broker.frames import OutgoingMessage, Publisher, pack_headers
from importer.marc.wire import WireRecord
from tests.rig.servers import RabbitMq

_QUEUE, _JOB = "CREATE.bench", "bench"
_MESSAGES, _ROUNDS = 1000, 15
_SHARED_HEADERS = {
    "correlationId": _JOB,
    "cataloger": "BENCH",
    "format": "JSON",
    "operationSettings": {"prio": False, "noop": False, "unique": False, "validate": False, "failOnError": False},
}


def _own_headers(position: int) -> dict[str, object]:
    return {"operation": "CREATE", "id": f"{position:09}", "recordMetadata": {"blobSequence": position}}


async def _many_to_a_write(connection: Connection, bodies: list[bytes]) -> None:
    publisher, shared = Publisher(connection, _JOB), pack_headers(_SHARED_HEADERS)
    for position, body in enumerate(bodies):
        await publisher.publish(_QUEUE, OutgoingMessage(shared + pack_headers(_own_headers(position)), body))
    await publisher.confirm()


async def _basic_publish(connection: Connection, bodies: list[bytes]) -> None:
    """At its quickest: no message waits for the socket, or for the confirmation of another."""
    sending = []
    for position, body in enumerate(bodies):
        headers = _SHARED_HEADERS | _own_headers(position)
        properties = Basic.Properties(headers=headers, delivery_mode=2, correlation_id=_JOB)
        sending.append(connection.channel.basic_publish(body, routing_key=_QUEUE, properties=properties, wait=False))
    await asyncio.gather(*sending)


async def _median_microseconds(url: str, bodies: list[bytes]) -> dict[str, float]:
    """Processor time for a message. The two ways take turns, so that a busy machine slows both alike."""
    ways = {"ours_us": _many_to_a_write, "basic_publish_us": _basic_publish}
    times: dict[str, list[float]] = {name: [] for name in ways}
    async with connect(url) as connection:
        for _ in range(_ROUNDS):
            for name, send in ways.items():
                await connection.declare(_QUEUE)
                start = time.process_time()
                await send(connection, bodies)
                times[name].append((time.process_time() - start) / len(bodies) * 1e6)
                await connection.delete(queues=[_QUEUE])
    return {name: statistics.median(rounds) for name, rounds in times.items()}


def publish(records: Sequence[WireRecord]) -> Iterator[dict[str, object]]:
    bodies = [msgspec.json.encode({"data": record}) for record in records[:_MESSAGES]]
    with RabbitMq() as rabbit:
        yield {"name": "publish", **uvloop.run(_median_microseconds(rabbit.url, bodies))}
