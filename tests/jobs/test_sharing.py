"""One job on several workers, and several jobs on one."""

import random
import re
import threading
import time
from datetime import UTC, datetime, timedelta

import pytest

from importer.marc import formats
from tests.rig.audit import queued_positions, results, wait_until_tidy
from tests.rig.generated import generated_books, isbn
from tests.rig.loaders import LOADER, loaded, stored_records
from tests.rig.neighbours import ENDED, eventually
from tests.rig.records import book, payload, text
from tests.rig.web import WebServer, passed_on

QUICK = {"LEASE_SECONDS": "2", "LOG_INPUT_RECORD": "1", "SRU_CONCURRENCY": "2"}
# Merges with the catalogue, new records, duplicates within the job, and a refusal.
MIXED = [
    *generated_books(70, first=270, brief=True),
    book("003 X", title="X"),
    *generated_books(20, first=290, brief=True),
]
NEW = list(generated_books(120, first=1000, brief=True))
HELPING = "helping with a job"


@pytest.fixture
def start(start_worker, zebra):
    def slowly(asked):
        time.sleep(0.03)
        return passed_on(zebra.url, asked)

    def start_some(count, **settings):
        workers = [start_worker(**QUICK | {"SRU_URL": server.url} | settings) for _ in range(count)]
        eventually(lambda: all("worker started" in worker.output for worker in workers))
        return workers

    with WebServer(slowly) as server:
        yield start_some


def helper_at_work(api, workers):
    chunk = eventually(lambda: api.db["importer.chunks"].find_one({"state": "taken"}))
    return next(worker for worker in workers if chunk["helper"].endswith(f":{worker.process.pid}"))


@pytest.mark.parametrize("kind", ["stream", pytest.param("batch", marks=pytest.mark.slow)])
def test_three_workers_give_what_one_gives(api, start, kind):
    def send():
        return (
            api.bulk(payload(MIXED), merge=True) if kind == "stream" else api.batch(list(map(text, MIXED)), merge=True)
        )

    workers = start(1)
    expected = results(api, send())
    workers += start(2)

    job = send()

    assert results(api, job) == expected
    assert sum(HELPING in worker.output for worker in workers) == 2
    wait_until_tidy(api)


def test_a_title_list_is_shared_and_show_names_its_helper(api, start, importer, addresses):
    header = "publication_title\tprint_identifier\tonline_identifier\ttitle_url\tpublication_type\n"
    lines = [f"Tides {n}\t\t{isbn(n % 90 + 250)}\thttps://example.org/{n}\tmonograph\n" for n in range(100)]

    def send():
        name = {"fileName": "Tern_Global_Books_2030-01-01_FORCE.tsv"}
        return api.bulk("".join([header, *lines]).encode(), content_type="text/tab-separated-values", item=name)

    workers = start(1)
    alone = send()
    expected = results(api, alone), api.drain(alone, "KBART")
    workers += start(1)

    job = send()
    [helper] = eventually(lambda: api.item(job).get("progress", {}).get("helpers"), 20)
    owner = next(worker for worker in workers if HELPING not in worker.output)
    owner.freeze()
    api.change(job, {"lease.expires": datetime.now(UTC) + timedelta(minutes=1)})
    shown = importer("show", job, **addresses).stdout
    owner.wake()

    assert f"Helpers:  {helper}" in shown
    assert results(api, job) == expected[0]
    assert [message["body"] for message in api.drain(job, "KBART")] == [message["body"] for message in expected[1]]
    assert len(expected[1]) == 100


def test_a_frozen_helper_and_a_killed_one_only_delay_their_chunks(api, start):
    workers = start(3)
    job = api.bulk(payload(NEW), unique=True)
    frozen = helper_at_work(api, workers)
    frozen.freeze()
    [other] = eventually(lambda: [worker for worker in workers if worker is not frozen and HELPING in worker.output])
    other.kill()

    assert queued_positions(api, job) == list(range(1, 121))
    assert api.item(job)["lease"]["epoch"] == 1
    wait_until_tidy(api)


def test_an_aborted_job_leaves_no_chunk_and_a_worker_with_other_matchers_gets_none(api, start):
    workers = start(2)
    job = api.bulk(payload(NEW * 20), unique=True)
    helper_at_work(api, workers)
    [other] = start(1, STOP_WHEN_FOUND="0")
    done = api.item(job).get("progress", {}).get("done", 0)
    eventually(lambda: api.item(job).get("progress", {}).get("done", 0) > done + 40)

    api.change(job, {"queueItemState": "ABORT"})

    wait_until_tidy(api)
    assert HELPING not in other.output
    first, second, third = (re.search(r'"team": ?"(\w+)"', worker.output)[1] for worker in (*workers, other))
    assert first == second != third
    eventually(lambda: any('"job was aborted"' in worker.output for worker in workers))


def test_a_helper_is_named_while_it_waits_for_the_catalogue_and_rejoins_a_new_owner(api, start, zebra):
    answering = threading.Event()

    def held_back(asked):
        answering.wait(60)
        time.sleep(0.03)
        return passed_on(zebra.url, asked)

    with WebServer(held_back) as server:
        workers = start(3, SRU_URL=server.url)
        time.sleep(1)  # Until both helpers listen.
        job = api.bulk(payload(NEW * 5), unique=True)
        eventually(lambda: api.item(job).get("progress", {}).get("helpers"))
        next(worker for worker in workers if "job taken" in worker.output).kill()
        eventually(lambda: api.item(job)["lease"]["epoch"] == 2)
        answering.set()

        eventually(lambda: any(worker.output.count(HELPING) == 2 for worker in workers))
        api.change(job, {"queueItemState": "ABORT"})
        wait_until_tidy(api)


@pytest.mark.slow
def test_a_slow_catalogue_does_not_make_the_owner_repeat_its_helpers_work(api, start, zebra):
    searches = []

    def very_slowly(asked):
        searches.append(asked)
        time.sleep(delay)
        return passed_on(zebra.url, asked)

    def searches_of_a_job():
        searches.clear()
        api.ended(api.bulk(payload(NEW[:56]), unique=True), 120)
        return len(searches)

    with WebServer(very_slowly) as server:
        delay, workers = 0.0, start(1, SRU_URL=server.url)
        alone = searches_of_a_job()
        delay, workers = 1.0, start(3, SRU_URL=server.url)
        time.sleep(1)

        assert searches_of_a_job() <= alone
        assert any(HELPING in worker.output for worker in workers)


@pytest.mark.slow
def test_a_record_that_kills_its_workers_ends_its_own_job_only(api, start):
    faulty = {"VALIDATOR_MATCH_PACKAGES": "tests.rig.faulty_matchers:FAULTY"}
    workers = start(3, **faulty)
    poisoned = api.bulk(payload([*NEW[:35], book(title="Crash"), *NEW[35:]]), unique=True)
    sound = api.bulk(payload(NEW[:12]), unique=True)

    def is_over():
        for worker in [worker for worker in workers if worker.process.poll() and worker not in dead]:
            dead.append(worker)
            workers.extend(start(1, **faulty))
        return api.state(poisoned) in ENDED

    dead = []
    eventually(is_over, 120)

    assert api.item(poisoned)["errorStatus"] == 500
    assert len(dead) <= api.item(poisoned)["lease"]["epoch"] + 1
    assert queued_positions(api, sound) == list(range(1, 13))
    wait_until_tidy(api)


def test_a_small_job_passes_a_large_one_unless_their_order_matters(api, start):
    start(1, POLL_WAIT_TIME="500")
    source = {"harvest": {"source": "north"}}
    large = api.bulk(payload(list(generated_books(300, brief=True)) * 10), "UPDATE", item=source, validate=True)
    eventually(lambda: api.state(large) == "VALIDATING")

    update = api.bulk(payload(generated_books(1, brief=True)), "UPDATE")
    same_source = api.bulk(payload([book()]), item=source)
    unrelated = api.bulk(payload([book(title="Tides")]), unique=True)

    assert queued_positions(api, unrelated) == [1]
    assert [api.state(job) for job in (large, update, same_source)] == ["VALIDATING", *["PENDING_QUEUING"] * 2]
    api.change(large, {"queueItemState": "ABORT"})
    assert api.ended(update)["queueItemState"] == api.ended(same_source)["queueItemState"] == "IN_QUEUE"


@pytest.mark.slow
def test_three_workers_killed_at_random_load_what_an_undisturbed_one_does(api, start, start_worker, tmp_path, importer):
    records = [*MIXED[:30], *generated_books(300, first=1000, brief=True), *NEW[:20]]
    (tmp_path / "first.mrc").write_bytes(payload([book()], formats.ISO2709))

    def run(name, kills):
        assert importer("index", "first.mrc", "--output", name).returncode == 0
        workers, chance = start(3 if kills else 1), random.Random(19)
        loader = start_worker(LOADER, LOAD_URL=(tmp_path / name).as_uri(), SRU_URL=(tmp_path / name).as_uri())
        job = api.bulk(payload(records), unique=True)
        for number in range(kills):
            time.sleep(chance.uniform(0.2, 0.8))
            assert number > 1 or api.state(job) not in ENDED
            workers.pop(chance.randrange(3)).kill()
            api.db.bulk.update_many({"lease.tries": {"$gt": 0}}, {"$set": {"lease.tries": 0}})
            workers += start(1)
        item = loaded(api, job)
        for worker in (*workers, loader):
            worker.kill()
        stored = stored_records(tmp_path / name)
        titles = {key: [str(field) for field in record.fields if field.tag == "245"] for key, record in stored.items()}
        assert len(titles) == 301
        return item["queueItemState"], item["records"], item["summary"], titles

    assert run("disturbed.db", kills=6) == run("calm.db", kills=0)
    wait_until_tidy(api)
