"""Reserving, with the order of events in the test's hands."""

import asyncio
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest
from bson import json_util

from importer.decision.request import Instructions, Request
from importer.kinds.marc import other_jobs
from importer.marc.entry import Entry
from importer.pipeline.duplicates import DuplicateFinder
from importer.pipeline.one_record import Pipeline
from importer.profiles import for_catalogue_of, load_profile
from importer.settings import MatchSettings, read_settings
from importer.store.database import Database
from importer.store.reservations import Holder, Reservations
from tests.rig.generated import generated_books

MARC21 = load_profile("marc21")


@pytest.fixture
async def database(mongo):
    with closing(Database(mongo.url)) as database:
        for name in ("bulk", "importer.reservations", "importer.reservation_turns"):
            await database[name].delete_many({})
        yield database


async def job_of(database, name, records):
    """Each has a store of its own, as in separate workers."""
    await database["bulk"].insert_one({"correlationId": name, "queueItemState": "VALIDATING"})
    pipeline = Pipeline(MARC21, DuplicateFinder.configured(MARC21, read_settings(MatchSettings)))
    requests = [
        Request(Instructions(unique=True), Entry(record=record, position=n)) for n, record in enumerate(records, 1)
    ]
    store = Reservations(database)
    others = other_jobs.OtherJobs(store, Holder(name, "bulk", 600), pipeline, dry_run=False)
    await others.begin_after(0)
    return others, [await pipeline.process(request) for request in requests], store


async def test_of_jobs_that_all_looked_before_any_reserved_exactly_one_wins(database):
    jobs = [await job_of(database, name, generated_books(10, brief=True)) for name in "abc"]
    all_have_looked = asyncio.Barrier(len(jobs))

    await asyncio.gather(*(others.judge(outcomes, {}, all_have_looked.wait) for others, outcomes, _ in jobs))

    accepted = Counter(each.position for _, outcomes, _ in jobs for each in outcomes if each.is_accepted)
    assert accepted == Counter(range(1, 11))
    assert await database["importer.reservations"].count_documents({}) == 10


async def test_a_worker_that_freezes_in_its_turn_loses_to_the_next(database, monkeypatch):
    monkeypatch.setattr(other_jobs, "_TURN_SECONDS", 0.2)
    frozen, late, store = await job_of(database, "frozen", generated_books(1))
    awake, in_time, _ = await job_of(database, "awake", generated_books(1))
    add = store.add

    async def add_after_the_other(*arguments):
        store.add = add
        await awake.judge(in_time, {})
        await add(*arguments)

    store.add = add_after_the_other
    await frozen.judge(late, {})

    assert (in_time[0].is_accepted, late[0].is_accepted) == (True, False)
    assert await database["importer.reservations"].distinct("correlationId") == ["awake"]


async def test_a_group_is_searched_in_few_round_trips(database):
    first, reserved, _ = await job_of(database, "first", generated_books(50, brief=True))
    await first.judge(reserved, {})
    second, outcomes, store = await job_of(database, "second", generated_books(50, first=26, brief=True))
    search, trips = store.search, []
    store.search = lambda *arguments: trips.append(1) or search(*arguments)

    await second.judge(outcomes, {})

    assert [each.is_accepted for each in outcomes] == [False] * 25 + [True] * 25
    assert len(trips) < 15


def test_a_load_profile_follows_the_worker():
    assert MARC21.reservations.enabled
    assert not for_catalogue_of(MARC21, load_profile("melinda")).reservations.enabled


async def test_reservations_of_format_1_are_still_found(database):
    stored = json_util.loads((Path(__file__).parents[1] / "stored/reservations-1/collections.json").read_text())
    for name, documents in stored.items():
        await database[name].insert_many(documents)
    await database["bulk"].insert_one({"correlationId": "sample", "queueItemState": "IN_QUEUE"})
    others, outcomes, _ = await job_of(database, "later", generated_books(1, brief=True))

    await others.judge(outcomes, {})

    assert outcomes[0].verdict.message == "Duplicate of record 1 in job sample, which is waiting to be loaded"
