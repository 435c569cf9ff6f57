import asyncio
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from bson import ObjectId

from importer.broker.connection import connect
from importer.control import job_actions
from importer.control.job_stores import JobStores, RefusalError
from importer.control.purge import Purge
from importer.kinds.listed import KINDS
from importer.settings import StoreSettings
from tests.rig.neighbours import eventually

LONG_AGO = datetime.now(UTC) - timedelta(days=40)
SLOW_UPLOAD = """
import asyncio, sys
from importer.store.database import Database
from importer.store.files import Bucket

async def content():
    yield bytes(600_000)
    await asyncio.Event().wait()

asyncio.run(Bucket(Database(sys.argv[1]), "bulk").store("slow", content()))
"""


@pytest.fixture
def purge(importer, mongo, rabbit, api):
    servers = {"MONGO_URI": mongo.url, "AMQP_URL": rabbit.url}
    return lambda age, *flags: importer("purge", "--older-than", age, "--json", *flags, **servers).rows


@pytest.fixture
async def stores(mongo, api):
    with closing(JobStores(StoreSettings(mongo_uri=mongo.url), KINDS)) as opened:
        yield opened


def queues_of(job):
    return [f"{prefix}.{job}" for prefix in ("CREATE", "PROCESS.UPDATE", "PENDING_VALIDATION")]


def add_job(api, state, changed=LONG_AGO, **more):
    times = {"creationTime": LONG_AGO, "modificationTime": changed}
    job = api.bulk(b"[]", item={"queueItemState": state} | times | more)
    api.db["importer.outcomes"].insert_one({"correlationId": job})
    api.db.logs.insert_many([{"correlationId": job, "protected": is_kept} for is_kept in (True, False)])
    for queue in queues_of(job):
        api.channel.queue_declare(queue, durable=True)
    return job


def remains(api, job):
    counts = {
        name: api.db[name].count_documents({"correlationId": job}) for name in ("bulk", "importer.outcomes", "logs")
    }
    counts["payloads"] = api.db["bulk.files"].count_documents({"filename": job})
    counts["queues"] = sum(api.depth(queue) is not None for queue in queues_of(job))
    return {name: count for name, count in counts.items() if count}


WHOLE = {"bulk": 1, "importer.outcomes": 1, "logs": 2, "payloads": 1, "queues": 3}
PROTECTED_LOG = {"logs": 1}


def test_only_old_finished_jobs_go_and_only_when_told(api, purge):
    old = [add_job(api, "DONE"), add_job(api, "ERROR", LONG_AGO.isoformat()), add_job(api, "ABORT")]
    kept = [add_job(api, state) for state in ("IMPORTER.IN_QUEUE", "IMPORTING", "UPLOADING", "VALIDATING", "NOVEL")]
    kept.append(add_job(api, "DONE", datetime.now(UTC)))
    kept.append(add_job(api, "ABORT", lease={"owner": "w", "expires": datetime.now(UTC) + timedelta(hours=1)}))

    assert [row["correlationId"] for row in purge("30d")] == old
    assert [remains(api, job) for job in old] == [WHOLE] * 3

    assert [row["correlationId"] for row in purge("30d", "--yes")] == old
    assert [remains(api, job) for job in old + kept] == [PROTECTED_LOG] * 3 + [WHOLE] * len(kept)
    assert (api.db["bulk.chunks"].count_documents({}), purge("30d")) == (len(kept), [])


async def test_a_purge_that_was_killed_is_finished_by_the_next(api, stores, rabbit, purge, monkeypatch):
    job, purging = add_job(api, "DONE"), Purge(stores, datetime.now(UTC))

    async def die(_):
        raise asyncio.CancelledError

    monkeypatch.setattr(stores.payloads, "remove", die)
    async with connect(rabbit.url) as connection:
        with pytest.raises(asyncio.CancelledError):
            await purging.remove(await stores.locate(job), connection)

    assert "payloads" in remains(api, job)
    purge("30d", "--yes")
    assert (remains(api, job), purge("30d")) == (PROTECTED_LOG, [])


async def test_a_job_that_is_retried_after_it_was_listed_stays(api, stores, rabbit):
    job, purging = add_job(api, "ERROR"), Purge(stores, datetime.now(UTC))
    [listed] = [each async for each in purging.finished_jobs()]

    await job_actions.retry(stores, await stores.locate(job))
    async with connect(rabbit.url) as connection:
        assert not await purging.remove(listed, connection)

    assert (api.state(job), remains(api, job)["payloads"]) == ("PENDING_QUEUING", 1)


async def test_a_retry_that_comes_too_late_is_refused(api, stores):
    stored_job = await stores.locate(add_job(api, "ERROR"))
    await stores.bulk.delete_if_untouched(stored_job.item)

    with pytest.raises(RefusalError):
        await job_actions.retry(stores, stored_job)


def test_an_upload_is_removed_only_once_its_process_is_dead(api, mongo, purge):
    chunks = api.db["bulk.chunks"]
    with subprocess.Popen([sys.executable, "-c", SLOW_UPLOAD, mongo.url]) as upload:
        try:
            eventually(lambda: chunks.count_documents({}) == 2)
            assert purge("0s", "--yes") == []
        finally:
            upload.kill()

    assert [row["chunks"] for row in purge("0s", "--yes")] == [2]
    assert chunks.count_documents({}) == 0


def test_chunks_from_another_machine_are_given_a_day(api, purge):
    for hours in (2, 30):
        written = ObjectId.from_datetime(datetime.now(UTC) - timedelta(hours=hours))
        api.db["bulk.chunks"].insert_one({"_id": written, "files_id": hours, "n": 0, "data": b"x"})

    purge("1h", "--yes")

    assert api.db["bulk.chunks"].distinct("files_id") == [2]
