"""What importer takes for granted about aiormq's insides."""

import asyncio
import uuid
from contextlib import asynccontextmanager
from importlib.metadata import version

import pytest
from aiormq.exceptions import DeliveryError
from pamqp import commands, frame
from pamqp.header import ContentHeader

from importer.broker.aiormq_writer import write_frames
from importer.broker.connection import connect

PATIENCE_SECONDS = 30


@asynccontextmanager
async def relying_on(assumption):
    """A changed library may raise anything, or never answer."""
    try:
        async with asyncio.timeout(PATIENCE_SECONDS):
            yield
    except Exception as error:
        pytest.fail(
            f"With aiormq {version('aiormq')} it no longer holds that {assumption} ({error!r}). "
            "Adapt importer/broker/aiormq_writer.py and its callers, or exclude this release in pyproject.toml."
        )


@pytest.fixture
async def channel(rabbit):
    async with connect(rabbit.url) as connection:
        yield connection.channel


def empty_messages(channel, queue, count):
    parts = [commands.Basic.Publish(routing_key=queue), ContentHeader(body_size=0)]
    return b"".join(frame.marshal(part, channel.number) for part in parts * count)


async def test_our_messages_and_aiormqs_own_share_one_numbering(channel):
    queue = str(uuid.uuid4())
    await channel.queue_declare(queue, durable=True)

    async with relying_on("frames on write_queue are sent, and confirmed through delivery_tag and confirmations"):
        await channel.basic_publish(b"", routing_key=queue)
        await (await write_frames(channel, empty_messages(channel, queue, 3), 3))
        assert not channel.confirmations
        last = await channel.basic_publish(b"", routing_key=queue)

        assert last.delivery_tag == 5
        assert not channel.confirmations
        assert (await channel.queue_declare(queue, passive=True)).message_count == 5


async def test_one_refused_message_fails_its_write(channel):
    queue = str(uuid.uuid4())
    await channel.queue_declare(queue, durable=True, arguments={"x-max-length": 2, "x-overflow": "reject-publish"})

    async with relying_on("a refusal is set as an exception on what stands in confirmations"):
        all_taken = await write_frames(channel, empty_messages(channel, queue, 3), 3)
        await asyncio.wait([all_taken])

        assert isinstance(all_taken.exception(), DeliveryError)


async def test_nobody_is_left_waiting_when_the_channel_closes(channel):
    closes_it = commands.Exchange.Declare(exchange="missing", passive=True, nowait=True)

    async with relying_on("a channel that closes fails the futures from its create_future"):
        frames = frame.marshal(closes_it, channel.number) + empty_messages(channel, "any", 2)
        all_taken = await write_frames(channel, frames, 2)
        await asyncio.wait([all_taken])

        assert all_taken.exception()


async def test_a_body_frame_of_the_greatest_size_fits_what_the_broker_allows(channel):
    header_and_end = 8

    async with relying_on("max_content_size is the room in one frame"):
        assert 0 < channel.max_content_size <= channel.connection.connection_tune.frame_max - header_and_end
