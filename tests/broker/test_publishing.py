import uuid

import aio_pika
import pytest

from importer.broker.connection import connect
from importer.broker.fence import FencedQueues
from importer.broker.frames import OutgoingMessage, Publisher, pack_headers
from importer.problem import OutageError

HEADERS = {"id": "000000001", "n": 40_000, "none": None, "settings": {"noop": False, "list": ["ä", 1]}}


@pytest.mark.parametrize("size", [0, 10, 131_064, 131_065, 1_000_000])
async def test_the_broker_sees_the_same_message_as_from_plain_aio_pika(rabbit, api, size):
    queue, body = str(uuid.uuid4()), b"x" * size
    async with connect(rabbit.url) as connection:
        await connection.declare(queue)
        publisher = Publisher(connection, "job")
        await publisher.publish(queue, OutgoingMessage(pack_headers(HEADERS), body))
        await publisher.confirm()
    async with await aio_pika.connect(rabbit.url) as plain:
        message = aio_pika.Message(body, headers=HEADERS, correlation_id="job", delivery_mode=2)
        await (await plain.channel()).default_exchange.publish(message, queue)

    seen = [api.channel.basic_get(queue, auto_ack=True) for _ in range(2)]

    assert [(p.headers, p.correlation_id, p.delivery_mode, got) for _, p, got in seen] == [
        (HEADERS, "job", 2, body)
    ] * 2


@pytest.mark.parametrize("action", ["publish", "delete"])
async def test_a_worker_that_was_taken_over_can_neither_add_nor_remove_messages(rabbit, api, action):
    job = str(uuid.uuid4())
    queue = f"CREATE.{job}"
    async with connect(rabbit.url) as first, connect(rabbit.url) as second:
        old, new = FencedQueues(first, job, 1), FencedQueues(second, job, 2)
        await old.open([])
        await old.publish(queue, OutgoingMessage(b"", b'"old"'))
        await old.confirm()
        await new.open([1])
        await new.delete([queue])
        await new.publish(queue, OutgoingMessage(b"", b'"new"'))
        await new.confirm()

        await old.publish(queue, OutgoingMessage(b"", b'"late"'))
        with pytest.raises(OutageError):
            await (old.confirm() if action == "publish" else old.delete([queue]))

    assert [message["body"] for message in api.drain(job)] == ["new"]
