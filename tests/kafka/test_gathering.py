"""The way in, on a real broker and a real MongoDB."""

import asyncio
from contextlib import asynccontextmanager
from functools import partial

import pytest
from aiokafka import TopicPartition
from confluent_kafka.admin import AdminClient

from importer.kafka.clients import commit_as_same_member, open_consumer
from importer.kafka.incoming import watching
from importer.kafka.incoming.gathering import catch_up, keep_gathering, store_records
from importer.store.kafka_lines import KafkaLines
from tests.kafka.gathered import FILE, OTHER, empty_stores, faults_in, items_of, titled, titles_in
from tests.rig.kafka import LINES, messages_of


@pytest.fixture
async def stores(mongo, monkeypatch):
    monkeypatch.setattr(watching, "PAUSE_SECONDS", 0.05)
    monkeypatch.setattr(watching, "QUIET_SECONDS", 0.2)
    async with empty_stores(mongo) as opened:
        yield opened


@asynccontextmanager
async def gathering(kafka, stores, **settings):
    task = asyncio.create_task(keep_gathering(kafka.settings(**settings), stores))
    try:
        yield
        assert not task.done(), task.exception()
    finally:
        task.cancel()
        await asyncio.wait([task])


async def settled(stores, count):
    """The items, once there are so many and no line is left waiting."""
    async with asyncio.timeout(30):
        while True:
            if len(await items_of(stores)) >= count and not await stores.database["importer.kafka.lines"].find_one():
                break
            await asyncio.sleep(0.05)
    items = await items_of(stores)
    assert len(items) == count
    return items


async def test_interleaved_lists_with_a_repeat_become_one_job_each_among_two_members(kafka, stores):
    first, second = messages_of(FILE, titled("a", 9)), messages_of(OTHER, titled("b", 9))
    kafka.send([first[4], *(message for pair in zip(first, reversed(second), strict=True) for message in pair)])

    async with gathering(kafka, stores), gathering(kafka, stores):
        items = await settled(stores, 2)

    found = {item.part("kafka")["file"]: await titles_in(stores, item) for item in items}
    assert found == {FILE: [f"a{n}" for n in range(9)], OTHER: [f"b{n}" for n in range(9)]}
    assert {item.state for item in items} == {"PENDING_QUEUING"}


async def test_a_file_sent_again_is_a_new_job_and_a_redelivery_is_not(kafka, stores):
    sent = messages_of(FILE, titled("a", 6))
    async with gathering(kafka, stores):
        kafka.send(sent)
        await settled(stores, 1)
        kafka.send(sent)
        await settled(stores, 2)

    kafka.send(messages_of(OTHER, titled("b", 4)))
    async with gathering(kafka, stores, kafka_group="without-offsets"):
        items = await settled(stores, 3)
    assert [item.part("kafka")["file"] for item in items] == [FILE, FILE, OTHER]

    admin = AdminClient({"bootstrap.servers": kafka.address})
    admin.delete_topics([LINES])[LINES].result(10)
    kafka.create([LINES])
    kafka.send(sent)
    async with gathering(kafka, stores, kafka_group="on-the-new-topic"):
        items = await settled(stores, 4)
    assert (items[-1].part("kafka")["file"], items[-1].state) == (FILE, "PENDING_QUEUING")


async def test_an_idle_file_is_reported_and_unusable_messages_stop_nothing(kafka, stores):
    idle = [message for n, message in enumerate(messages_of(FILE, titled("a", 9))) if n not in (2, 3, 4, 8)]
    unusable = [(None, b"{}"), (b"\xff_1", b"{}"), ("no-number", b"{}"), ("junk.tsv_1", None)]
    kafka.send([*unusable, *idle, *messages_of(OTHER, titled("b", 3))])

    async with gathering(kafka, stores, kafka_idle_ms=500):
        items = {item.part("kafka")["file"]: item for item in await settled(stores, 3)}

    assert (items[FILE].state, items["junk.tsv"].state, items[OTHER].state) == ("ERROR", "ERROR", "PENDING_QUEUING")
    assert "4 of 9 lines did not come. Missing nbCurrentLines: 2-4, 8." in faults_in(items[FILE])


async def test_an_idle_service_commits_only_if_the_broker_has_other_offsets(kafka, stores, monkeypatch):
    monkeypatch.setattr("importer.kafka.incoming.gathering._COMMIT_SECONDS", 0.1)
    consumers, committed = [], asyncio.Event()

    async def noted(consumer):
        await commit_as_same_member(consumer)
        consumers.append(consumer)
        committed.set()

    monkeypatch.setattr("importer.kafka.incoming.gathering.commit_as_same_member", noted)
    kafka.send(messages_of(FILE, titled("a", 8)))
    async with gathering(kafka, stores):
        await settled(stores, 1)
        committed.clear()
        await asyncio.sleep(1)
        assert not committed.is_set()

        await consumers[0].commit({TopicPartition(LINES, 0): 0})
        await asyncio.wait_for(committed.wait(), 30)
        assert kafka.gathered() == 8


async def test_no_file_is_idle_while_another_member_is_behind(kafka, stores):
    kafka.send(messages_of(FILE, titled("a", 8)))
    settings, lines = kafka.settings(), KafkaLines(stores.database, LINES)
    watcher = watching.Watcher(stores, lines, idle_ms=1)

    async with open_consumer(settings) as consumer:

        async def read(partitions):
            consumer.assign([TopicPartition(LINES, number) for number in partitions])
            await store_records(lines, [await consumer.getone() for _ in range(4)])
            await consumer.commit()

        await read([0, 1])
        looking = asyncio.create_task(watcher.look(partial(catch_up, consumer, LINES)))
        await asyncio.wait([looking], timeout=0.5)
        assert not looking.done()
        await read([2, 3])
        await looking
        assert await items_of(stores) == []
        await watcher.look(partial(catch_up, consumer, LINES))

    assert [item.state for item in await items_of(stores)] == ["PENDING_QUEUING"]
