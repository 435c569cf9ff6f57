import os
from contextlib import closing
from datetime import UTC, datetime

import pytest

from importer.marc.entry import BrokenPayloadError
from importer.store.database import Database, insert_missing
from importer.store.files import Bucket
from importer.store.items import Items
from importer.store.running_jobs import HeldMessage, RunningJobs
from importer.store.sources import Runs, Sources, new_run
from importer.store.states import State
from tests.rig.quick_store import collections as collections


@pytest.fixture
async def database(collections):
    with closing(Database(os.environ["MONGO_URI"])) as database:
        yield database


async def test_inserting_again_adds_only_what_is_missing(database, collections):
    await insert_missing(database["notes"], [{"_id": 1, "text": "first"}])
    await insert_missing(database["notes"], [{"_id": 1, "text": "again"}, {"_id": 2, "text": "second"}])

    assert [note["text"] for note in collections.notes.find()] == ["first", "second"]


async def test_an_item_that_has_moved_on_since_it_was_read_is_neither_changed_nor_deleted(database, collections):
    items = Items(database, "bulk")
    await items.insert({"correlationId": "a", "queueItemState": "PENDING_QUEUING"})
    stale = await items.get("a")
    collections.bulk.update_one({}, {"$set": {"queueItemState": "IN_QUEUE"}})

    assert not await items.change(stale, stale.moved_to(State.ABORT))
    await items.delete(stale)

    assert (await items.get("a")).state == "IN_QUEUE"


async def test_text_that_looks_like_an_expression_is_stored_as_text(database):
    items = Items(database, "bulk")
    await items.insert({"correlationId": "a", "queueItemState": "ERROR"})

    await items.change(await items.get("a"), {"errorMessage": "$correlationId"})

    assert (await items.get("a")).document["errorMessage"] == "$correlationId"


async def test_the_oldest_waiting_job_is_found_in_either_spelling_of_state_and_time(database, collections):
    collections.bulk.insert_many(
        [
            {"queueItemState": "DONE", "creationTime": datetime(2019, 1, 1, tzinfo=UTC)},
            {"queueItemState": "PENDING_QUEUING", "creationTime": datetime(2021, 1, 1, tzinfo=UTC)},
            {"queueItemState": "VALIDATOR.PENDING_VALIDATION", "creationTime": "2020-01-01T00:00:00Z"},
        ]
    )

    assert await Items(database, "bulk").oldest_waiting() == datetime(2020, 1, 1, tzinfo=UTC)


async def test_held_messages_come_back_once_each_and_by_position(database):
    running = RunningJobs(database)
    messages = [HeldMessage(position, b"", b"record") for position in range(1, 251)]
    decided = HeldMessage(1, b"", b"decided", is_decided=True)

    await running.hold("a", messages[::-1])
    await running.hold("a", [*messages[:5], decided])

    assert [message async for message in running.messages("a")] == [decided, *messages]


async def test_clearing_a_job_spares_one_whose_id_starts_the_same(database):
    running = RunningJobs(database)
    for job in ("a", "ab"):
        await running.register(job, 1)
        await running.hold(job, [HeldMessage(1, b"", b"record")])

    await running.clear("a")

    assert (await running.count("a"), await running.count("ab")) == (0, 1)
    assert await running.running() == {"ab": [1]}


async def test_a_lease_learns_only_of_the_leases_before_it(database):
    running = RunningJobs(database)

    assert [await running.register("a", epoch) for epoch in (1, 3, 2)] == [[], [1], [1]]


async def test_a_payload_with_a_chunk_missing_is_refused(database, collections):
    bucket, content = Bucket(database, "bulk"), bytes(range(256)) * 3000
    await bucket.store("a", [content])
    stored = await bucket.open("a")
    assert b"".join([chunk async for chunk in stored.read()]) == content

    collections["bulk.chunks"].delete_one({"n": 1})

    with pytest.raises(BrokenPayloadError, match="breaks off"):
        await anext(stored.read())


async def test_a_sources_name_cannot_be_taken_twice(database):
    sources = Sources(database)

    assert await sources.add({"name": "theses", "url": "first"}, None)
    assert not await sources.add({"name": "theses", "url": "second"}, None)
    assert (await sources.get("theses"))["definition"]["url"] == "first"


async def test_a_run_counts_all_its_problems_and_keeps_the_first_hundred(database):
    runs, run = Runs(database), new_run("theses")
    await runs.add(run)

    for number in range(105):
        await runs.add_problem(run["_id"], str(number))

    [stored] = await runs.newest("theses", 1)
    assert stored["counts"]["problems"] == 105
    assert stored["problems"] == [str(number) for number in range(100)]
