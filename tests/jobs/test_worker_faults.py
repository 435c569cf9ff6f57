"""Things that happen to a worker."""

import random
import time

import bson
import pytest

from importer.marc import formats
from tests.rig.audit import queued_positions, results, wait_until_tidy
from tests.rig.generated import generated_books
from tests.rig.neighbours import ENDED, eventually
from tests.rig.records import book, payload, text
from tests.rig.web import WebServer, passed_on

QUICK = {"LEASE_SECONDS": "1", "LOG_INPUT_RECORD": "1"}
FAULTY = {"VALIDATOR_MATCH_PACKAGES": "tests.rig.faulty_matchers:FAULTY"}
# Merges with the catalogue, new records, duplicates within the job, and a refusal.
MIXED = [
    *generated_books(100, first=260, brief=True),
    *generated_books(20, first=320, brief=True),
    book("003 X", title="X"),
]
MANY = payload(generated_books(6000, brief=True))
ALL = list(range(1, 6001))


@pytest.fixture
def slow_catalogue(zebra):
    def slowly(asked):
        time.sleep(0.04)
        return passed_on(zebra.url, asked)

    with WebServer(slowly) as server:
        yield server


def submit(api, kind):
    if kind == "prio":
        return [api.prio(text(record), merge=True) for record in MIXED[25:55]]
    if kind == "split":
        return [api.bulk(MANY) for _ in range(3)]
    return [api.batch(list(map(text, MIXED)), merge=True) if kind == "batch" else api.bulk(payload(MIXED), merge=True)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["prio", "split", "stream", "batch"])
def test_killed_at_random_moments_a_job_ends_as_if_undisturbed(api, start_worker, slow_catalogue, kind):
    check_random_kills(api, start_worker, slow_catalogue, kind)


@pytest.mark.parametrize("most_kills", [4, pytest.param(12, marks=pytest.mark.slow)])
def test_killed_at_random_moments_and_never_given_up_a_job_ends_as_if_undisturbed(
    api, start_worker, slow_catalogue, most_kills
):
    """On a busy machine several workers in a row may die before they get anywhere, so the tries are not counted."""

    def start_afresh(**settings):
        api.db.bulk.update_many({"lease.tries": {"$gt": 0}}, {"$set": {"lease.tries": 0}})
        return start_worker(**settings)

    check_random_kills(api, start_afresh, slow_catalogue, "stream", most_kills)


def check_random_kills(api, start_worker, slow_catalogue, kind, most_kills=12):
    settings = QUICK | {"POLL_REQUEST": str(int(kind == "prio")), "SRU_URL": slow_catalogue.url}
    calm = start_worker(**settings)
    expected = [results(api, job) for job in submit(api, kind)]
    calm.kill()

    chance, jobs, kills = random.Random(kind), submit(api, kind), 0
    while kills < most_kills and any(api.state(job) not in ENDED for job in jobs):
        worker = start_worker(**settings)
        eventually(lambda worker=worker: "job " in worker.output or all(api.state(job) in ENDED for job in jobs))
        # Early kills find the first steps. Later workers live longer, so that the job does get on.
        time.sleep(chance.uniform(0, 0.25) + (0 if kind == "prio" else 0.15 * kills))
        worker.kill()
        kills += 1
    start_worker(**settings)

    assert [results(api, job) for job in jobs] == expected
    assert kills >= 2
    wait_until_tidy(api)


@pytest.mark.parametrize("moment", ["publishing", "searching"])
def test_a_frozen_worker_that_wakes_changes_nothing(api, start_worker, slow_catalogue, moment):
    sleeper = start_worker(**QUICK, SRU_URL=slow_catalogue.url)
    new = payload(generated_books(150, first=1000, brief=True))
    job = api.bulk(MANY) if moment == "publishing" else api.bulk(new, unique=True)
    eventually(lambda: api.depth(f"CREATE.{job}") or len(slow_catalogue.asked) > 40)
    sleeper.freeze()
    start_worker(**QUICK)
    ended = api.ended(job)

    sleeper.wake()
    eventually(lambda: "taken over" in sleeper.output or "waiting for a server" in sleeper.output)

    assert api.item(job) == ended
    assert ended["lease"]["epoch"] == 2
    assert queued_positions(api, job) == (ALL if moment == "publishing" else ALL[:150])


def test_a_frozen_prio_worker_loses_its_request_to_another(api, start_worker, slow_catalogue, rabbit):
    sleeper = start_worker(POLL_REQUEST="1", SRU_URL=slow_catalogue.url, AMQP_URL=f"{rabbit.url}?heartbeat=1")
    job = api.prio(text(book(title="Tides")), unique=True)
    eventually(lambda: slow_catalogue.asked, pause=0.002)
    sleeper.freeze()
    start_worker(POLL_REQUEST="1")
    api.ended(job)

    sleeper.wake()
    eventually(lambda: "waiting for a server" in sleeper.output)

    assert queued_positions(api, job) == [1]


def test_several_workers_share_the_jobs(api, start_worker):
    workers = [start_worker(POLL_REQUEST=mode) for mode in "0011"]
    eventually(lambda: all("worker started" in worker.output for worker in workers))

    bulk = [api.bulk(payload(generated_books(300, brief=True))) for _ in range(10)]
    prio = [api.prio(text(book())) for _ in range(30)]

    assert [queued_positions(api, job) for job in bulk + prio] == [ALL[:300]] * 10 + [[1]] * 30
    assert all("job ended" in worker.output for worker in workers)


def test_bulk_jobs_are_taken_oldest_first_however_their_time_is_written(api, start_worker):
    times = [{}, {"creationTime": "2200-01-01T00:00:00.000Z"}, {"creationTime": "2020-01-01T00:00:00.000Z"}]
    jobs = [api.bulk(payload([book()]), item=item) for item in times]

    start_worker()

    assert sorted(jobs, key=lambda job: api.ended(job)["modificationTime"]) == [jobs[2], jobs[0], jobs[1]]


@pytest.mark.parametrize("mode", ["0", "1"])
def test_sigterm_hands_the_work_back(api, start_worker, mode):
    with WebServer(lambda _: time.sleep(60)) as hanging:
        worker = start_worker(POLL_REQUEST=mode, SRU_URL=hanging.url, LEASE_SECONDS="3600")
        record = book(title="Tides")
        job = api.prio(text(record), unique=True) if mode == "1" else api.bulk(payload([record]), unique=True)
        eventually(lambda: hanging.asked)

        assert worker.terminate() == 0

    start_worker(POLL_REQUEST=mode)
    assert queued_positions(api, job) == [1]


@pytest.mark.parametrize(("fate", "worker_dies"), [("abort", False), ("delete", False), ("delete", True)])
def test_a_job_that_is_called_off_leaves_nothing(api, start_worker, rabbit, fate, worker_dies):
    worker = start_worker(**QUICK)
    job = api.bulk(payload(generated_books(30, brief=True), formats.ISO2709) * 3000)
    eventually(lambda: api.depth(f"CREATE.{job}") and api.db["importer.outcomes"].count_documents({}))
    if worker_dies:
        worker.kill()

    api.change(job, {"queueItemState": "ABORT"}) if fate == "abort" else api.db.bulk.delete_many({})
    if worker_dies:
        start_worker(**QUICK)
    wait_until_tidy(api)

    assert api.depth(f"CREATE.{job}") is None
    assert bool(api.db["importer.outcomes"].count_documents({})) == (fate == "abort")  # They are its report.
    assert api.state(job) == ("ABORT" if fate == "abort" else "")
    assert job not in rabbit.control("list_exchanges")


@pytest.mark.parametrize("mode", ["0", "1"])
def test_a_job_that_kills_every_worker_is_given_up_and_a_bug_fails_only_its_record(api, start_worker, mode):
    records = [book(title=title) for title in ("Crash", "Bug", "Tides")]
    jobs = [api.prio(text(r), unique=True) if mode == "1" else api.bulk(payload([r]), unique=True) for r in records]

    for _ in range(10):
        worker = start_worker(POLL_REQUEST=mode, **QUICK, **FAULTY)
        eventually(lambda worker=worker: worker.process.poll() or all(api.state(job) in ENDED for job in jobs))
        if not worker.process.poll():
            break

    assert (api.item(jobs[0])["errorStatus"], "worker" in str(api.item(jobs[0])["errorMessage"])) == (500, True)
    assert [entry["detailedRecordStatus"] for entry in api.item(jobs[1])["records"]] == [500]
    assert queued_positions(api, jobs[2]) == [1]


def test_malformed_items_and_messages_stop_nothing(api, start_worker):
    odd_items = [
        {"operation": "ERASE"},
        {"contentType": None},
        {"correlationId": {"$gt": ""}},
        {"correlationId": "no-payload"},
        {"operationSettings": "yes", "records": 7, "importJobState": None, "creationTime": [], "lease": "mine"},
    ]
    for item in odd_items:
        api.bulk(payload([book()]), item=item)
    api.send("REQUESTS", "", {}, b"\xff")
    api.send("REQUESTS", "unknown", {"operation": 3}, b"")
    bodies = [b"\xff", b"[]", b'{"data": 5}', b"[" * 100_000]
    refused = [api.prio(body) for body in bodies] + [api.prio(text(book()), headers={"operation": "ERASE"})]
    batch = api.batch([*bodies, text(book())])

    for mode in "01":
        start_worker(POLL_REQUEST=mode)

    assert [api.ended(job)["errorStatus"] for job in refused] == [422] * 5
    assert (queued_positions(api, batch), queued_positions(api, api.prio(text(book())))) == ([5], [1])
    eventually(lambda: all(item["queueItemState"] in ENDED for item in api.db.bulk.find()))
    assert [item["errorStatus"] for item in api.db.bulk.find().limit(5)] == [400, 415, 400, 422, ""]


def test_a_hundred_thousand_refusals_leave_room_in_the_item(api, start_worker):
    start_worker()

    item = api.ended(api.bulk(b'{"leader": "no fields here"}\n' * 100_000 + text(book()).encode()), 120)

    [report] = item["splitterReport"]
    assert item["queueItemState"] == "IN_QUEUE"
    assert len(item["records"]) + item["recordsLeftOut"] == 100_000
    assert len(report["readerErrors"]) + report["readerErrorsLeftOut"] == 100_000
    assert len(bson.encode(item)) < 8 << 20
    assert item["work"]["saved"][-1]["through"] == 100_001
    assert any("expireAfterSeconds" in index for index in api.db["importer.outcomes"].index_information().values())
