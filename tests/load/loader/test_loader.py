"""The loader in this process, on real servers and an embedded catalogue."""

import asyncio
from pathlib import Path

import pytest
from bson import json_util

from importer.broker.connection import IncomingMessage, connect
from importer.kinds.listed import KINDS
from importer.load.loader import entries
from importer.load.loader.context import open_context
from importer.load.loader.journal import SharedJournal
from importer.load.loader.service import Loader
from importer.load.writes import Receipt
from importer.problem import OutageError
from importer.settings import LoaderSettings
from importer.store.load_leases import LoadLease
from importer.store.load_receipts import LoadReceipts
from importer.store.load_results import LoadResults
from tests.rig.koha import Koha
from tests.rig.loaders import queued, stored_records
from tests.rig.records import book, lines


@pytest.fixture
def path(tmp_path):
    return tmp_path / "our catalogue.db"


@pytest.fixture
async def context(api, mongo, rabbit, path):
    settings = LoaderSettings(mongo_uri=mongo.url, amqp_url=rabbit.url, load_url=path.as_uri(), profile="marc21")
    context = await open_context(settings, KINDS)
    yield context
    await context.destination.close()
    context.database.close()


async def load_all(context):
    await Loader(context, asyncio.Event()).load_all()


def books(count):
    return [({}, book(title=f"Volume {number}")) for number in range(count)]


def statuses(item):
    return [entry["recordStatus"] for entry in item["records"]]


def before_each_write(context, action):
    write = context.destination.write

    async def watched(load, writes):
        action(load, writes)
        return await write(load, writes)

    context.destination.write = watched


async def test_a_bad_record_fails_alone_and_a_repeated_position_costs_no_record(api, context, path):
    same_place = {"recordMetadata": {"blobSequence": 1}, "notes": ["Looked at."]}
    job = queued(api, "bulk", "CREATE", [({}, book()), ({}, b"not JSON"), (same_place, book()), ({}, {"leader": 1})])
    api.change(job, {"importJobState.KBART": "IN_QUEUE", "queueItemState": "IMPORTER.IN_QUEUE"})

    await load_all(context)

    item = api.item(job)
    assert (item["queueItemState"], statuses(item)) == ("DONE", ["CREATED", "INVALID", "CREATED", "INVALID"])
    assert item["importJobState"] == {"CREATE": "DONE", "UPDATE": "EMPTY", "FIX": "EMPTY", "KBART": "IN_QUEUE"}
    assert item["handledIds"] == list(stored_records(path)) == ["000000001", "000000002"]
    assert item["rejectedIds"] == ["000000002", "000000004"]
    assert item["records"][2]["message"] == "Looked at. - Created record 000000002."
    assert [log["logItemType"] for log in api.logs(job)] == ["LOAD_PROCESS_LOG"]
    assert api.depth(f"CREATE.{job}") is None


async def test_a_record_that_runs_into_a_bug_fails_alone(api, context):
    def stumble(_, writes):
        if any("Volume 1" in str(write.record) for write in writes):
            raise KeyError

    before_each_write(context, stumble)
    job = queued(api, "bulk", "CREATE", books(3))
    await load_all(context)
    assert statuses(api.item(job)) == ["CREATED", "ERROR", "CREATED"]


async def test_updates_and_fixes_with_a_prio_job_failing_as_its_record_does(api, context, path):
    queued(api, "bulk", "CREATE", books(2))
    await load_all(context)
    first = {"id": "000000001"}
    twice = queued(api, "bulk", "UPDATE", [(first, book(title="Second")), (first, book(title="Third"))])
    stale = queued(api, "prio", "UPDATE", [(first | {"madeFrom": "another"}, book(title="Stale"))])
    absent = queued(api, "prio", "UPDATE", [({"id": "000000077"}, book())])
    deletion = queued(api, "prio", "FIX", [({"id": "000000002"}, b"{}")], fixType="DELET")
    unheard_of = queued(api, "prio", "FIX", [(first, b"{}")], fixType="SHINE")

    await load_all(context)

    items = map(api.item, (twice, stale, absent, deletion, unheard_of))
    assert [(item["queueItemState"], item["errorStatus"], statuses(item)) for item in items] == [
        ("DONE", "", ["UPDATED", "UPDATED"]),
        ("ERROR", 409, ["CONFLICT"]),
        ("ERROR", 422, ["INVALID"]),
        ("DONE", "", ["FIXED"]),
        ("ERROR", 422, ["INVALID"]),
    ]
    updated, deleted = (record for _, record in sorted(stored_records(path).items()))
    assert "Third" in lines(updated, "245")[0]
    assert deleted.leader[5] == "d"


async def test_a_prio_job_goes_first_and_cuts_in_between_chunks(api, context):
    bulk, early = queued(api, "bulk", "CREATE", books(15)), queued(api, "prio", "CREATE", books(1))
    order, late = [], []

    def note(load, _):
        order.append(load)
        if load == bulk and not late:
            late.append(queued(api, "prio", "CREATE", books(1)))

    before_each_write(context, note)
    await load_all(context)
    assert order[:4] == [early, bulk, *late, bulk]


@pytest.mark.parametrize(
    ("owner", "step"), [(LoadResults, "save"), (IncomingMessage, "acknowledge"), (entries.ItemRoom, "fit")]
)
async def test_an_interrupted_chunk_is_loaded_and_reported_once(api, context, path, monkeypatch, owner, step):
    def interrupt(*_, **__):
        raise OutageError("away")

    job = queued(api, "bulk", "CREATE", books(15))
    with monkeypatch.context() as patch, pytest.raises(OutageError):
        patch.setattr(owner, step, interrupt)
        await load_all(context)
    assert api.state(job) == "IMPORTING"
    while api.state(job) == "IMPORTING":
        await load_all(context)

    item = api.item(job)
    assert [entry["databaseId"] for entry in item["records"]] == item["handledIds"] == list(stored_records(path))
    assert (item["queueItemState"], len(item["records"])) == ("DONE", 15)


async def test_messages_that_a_frozen_loader_holds_are_waited_for(api, context, rabbit):
    job = queued(api, "bulk", "CREATE", books(3))
    async with connect(rabbit.url) as frozen:
        await frozen.consume([f"CREATE.{job}"], prefetch=2)
        await load_all(context)
        assert (api.state(job), api.item(job)["records"]) == ("IMPORTING", [])
    while api.state(job) == "IMPORTING":
        await load_all(context)
    assert statuses(api.item(job)) == ["CREATED"] * 3


async def test_jobs_that_are_not_to_be_loaded(api, context, path):
    held = queued(api, "bulk", "CREATE", books(1))
    assert await LoadLease.claim_oldest(context.database, "bulk", 600)
    dry, empty = queued(api, "bulk", "CREATE", books(1), noop=True), queued(api, "bulk", "CREATE", [])
    foreign, aborted = queued(api, "bulk", "CREATE", books(1)), queued(api, "bulk", "CREATE", books(1))
    api.change(foreign, {"queueItemState": "IMPORTING"})
    api.change(aborted, {"queueItemState": "ABORT"})
    nothing = api.insert("bulk", "CREATE", {}, {"queueItemState": "IN_QUEUE"})

    await load_all(context)

    states = [api.state(job) for job in (held, dry, empty, foreign, aborted, nothing)]
    assert states == ["IMPORTING", "ERROR", "ERROR", "IMPORTING", "ABORT", "DONE"]
    assert not stored_records(path)


async def test_messages_that_vanish_fail_the_job(api, context):
    job = queued(api, "bulk", "CREATE", books(2))
    api.change(job, {"loading.queued.CREATE": 5})
    await load_all(context)
    assert api.item(job)["errorMessage"].startswith("3 records vanished")


async def test_a_full_item_keeps_its_last_room_for_refusals_and_ids(api, context):
    job = queued(api, "bulk", "CREATE", [*books(30), ({}, b"?")])
    api.change(job, {"filler": "x" * (entries.LIMIT_FOR_LOADED - 3000)})
    await load_all(context)
    item = api.item(job, {"filler": 0})
    assert (item["queueItemState"], statuses(item)[-1], len(item["handledIds"])) == ("DONE", "INVALID", 30)
    assert item["recordsLeftOut"] == 31 - len(item["records"]) > 20


async def test_the_journal_grants_an_intent_once_and_keeps_a_receipt(context):
    journal = SharedJournal(LoadReceipts(context.database, 30))
    assert [await journal.intend("job", "1"), await journal.intend("job", "1")] == [True, False]
    assert await journal.receipts("job", ["1"]) == {}
    await journal.withdraw("job", "1")
    assert await journal.intend("job", "1")
    receipt = Receipt("1", "update", "done", "7", before=book())
    await journal.save("job", receipt)
    await journal.withdraw("job", "1")
    assert await journal.receipts("job", ["1", "2"]) == {"1": receipt}
    assert await journal.receipts("other", ["1"]) == {}


async def test_koha_is_waited_for_and_a_create_of_unknown_fate_is_never_sent_twice(api, mongo, rabbit):
    async with Koha().running() as koha:
        settings = LoaderSettings(mongo_uri=mongo.url, amqp_url=rabbit.url, load_url=koha.url, profile="koha")
        context = await open_context(settings, KINDS)
        job = queued(api, "bulk", "CREATE", books(4))
        koha.fail("POST", 503, None, 400, "hang")
        loading = asyncio.create_task(load_all(context))
        while len(koha.posted) < 2 and not loading.done():  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        loading.cancel()
        await asyncio.gather(loading, return_exceptions=True)
        while api.state(job) == "IMPORTING":
            await load_all(context)
        await context.destination.close()

    details = [entry["detailedRecordStatus"] for entry in api.item(job)["records"]]
    assert details == ["CREATED", "INVALID", "UNKNOWN", "CREATED"]
    assert len(koha.posted) == len(set(koha.posted)) == 3
    assert not any(lines(record, "001") for record in koha.records.values())


async def test_what_the_first_format_stored_still_opens(api, context):
    stored = json_util.loads((Path(__file__).parents[2] / "stored/loader-1/collections.json").read_text())
    for name, documents in stored.items():
        api.db[name].insert_many(documents)
    api.send("CREATE.sample", "sample", {"id": "000000001", "recordMetadata": {"blobSequence": 1}}, b"{}")
    api.send("CREATE.sample", "sample", {"id": "000000002"}, book().as_document())

    await load_all(context)

    item = api.item("sample")
    assert (item["queueItemState"], statuses(item)) == ("DONE", ["INVALID", "CREATED"])
    results = [result.status async for result in context.results.read("sample", item["loading"]["chunks"])]
    assert sorted(results) == ["CREATED", "INVALID"]
    receipts = await SharedJournal(LoadReceipts(context.database, 30)).receipts("other", ["sent", "saved"])
    assert receipts == {"saved": Receipt("saved", "create", "done", "7")}
