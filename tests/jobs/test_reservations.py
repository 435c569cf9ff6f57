"""Jobs see each other, on real servers. The workers run for the whole file, and each test has books of its own."""

from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta

import pytest

from tests.rig.generated import generated_book, generated_books
from tests.rig.neighbours import Neighbours, eventually
from tests.rig.records import book, payload, text
from tests.rig.workers import Worker


@pytest.fixture(scope="module")
def env(mongo, rabbit, tmp_path_factory, zebra):
    folder = tmp_path_factory.mktemp("profiles")
    (folder / "off.toml").write_text("[reservations]\nenabled = false")
    (folder / "keyed.toml").write_text('[matching]\nkeys = ["980 $a"]\n[sru.key_indexes]\n"980 $a" = "dc.title"')
    (folder / "ours.toml").write_text('extends = "melinda"\n[reservations]\nenabled = true')
    servers = {"MONGO_URI": mongo.url, "AMQP_URL": rabbit.url, "SRU_URL": zebra.url}
    return servers | {"PROFILE": str(folder / "ours.toml"), "PROFILE_FOLDER": str(folder)}


@pytest.fixture(scope="module")
def rest(env):
    with ExitStack() as stack:
        neighbours = stack.enter_context(closing(Neighbours(env["MONGO_URI"], env["AMQP_URL"])))
        for name in neighbours.db.list_collection_names():
            neighbours.db[name].delete_many({})
        workers = [stack.enter_context(Worker(env | {"POLL_REQUEST": prio})) for prio in "001"]
        for worker in workers:
            eventually(lambda worker=worker: "worker started" in worker.output)
        yield neighbours
        print(*(worker.output[-3000:] for worker in workers))


def decided(rest, records, mode="bulk", **settings):
    settings = {"unique": True} | settings
    job = rest.bulk(payload(records), **settings) if mode == "bulk" else rest.prio(text(*records), **settings)
    rest.ended(job)
    return job


def messages(rest, job):
    return [entry["message"] for entry in rest.item(job)["records"]]


def is_free(rest, record):
    [entry] = rest.item(decided(rest, [record], "prio", noop=True))["records"]
    return {"CREATED": True, "DUPLICATE": False}[entry["recordStatus"]]


def loaded(rest, job, seconds_ago=0):
    rest.drain(job)
    rest.drain(job, "UPDATE")
    moment = datetime.now(UTC) - timedelta(seconds=seconds_ago)
    rest.change(job, {"queueItemState": "DONE", "modificationTime": moment})


def test_overlapping_jobs_on_two_workers_at_once_queue_each_book_once(rest):
    books = list(generated_books(90, first=1000, brief=True))
    waiting = {"queueItemState": "UPLOADING"}
    jobs = [rest.bulk(payload(books[:60] + own), item=waiting, unique=True) for own in (books[60:75], books[75:])]

    rest.db.bulk.update_many({"correlationId": {"$in": jobs}}, {"$set": {"queueItemState": "PENDING_QUEUING"}})

    items = [rest.ended(job) for job in jobs]
    queued = [[message["headers"]["recordMetadata"] for message in rest.drain(job)] for job in jobs]
    titles = [each["title"] for own in queued for each in own]
    assert (len(titles), len(set(titles))) == (90, 90)
    for item, other, others in zip(items, reversed(jobs), reversed(queued), strict=True):
        for entry in item["records"]:
            position = entry["recordMetadata"]["blobSequence"]
            assert entry["message"] == f"Duplicate of record {position} in job {other}, which is waiting to be loaded"
            assert position in [each["blobSequence"] for each in others]


def test_prio_and_bulk_jobs_see_each_other_even_if_the_first_did_not_match(rest):
    one, two = generated_books(2, first=2000)
    first, second = decided(rest, [one], "prio", unique=False), decided(rest, [two, one, one])

    assert messages(rest, second) == [f"Duplicate of record 1 in job {first}, which is waiting to be loaded"] * 2
    refused = rest.item(decided(rest, [two], "prio"))
    assert (refused["errorStatus"], refused["records"][0]["recordStatus"]) == (409, "DUPLICATE")
    assert rest.logs(refused["correlationId"])[0]["matchResult"][0]["candidate"]["id"] == f"record 1 in job {second}"
    assert rest.depth(f"CREATE.{decided(rest, [two], unique=False, validate=True)}") == 1


def test_dry_runs_and_profiles_without_reservations_make_none(rest):
    record = generated_book(2100)
    decided(rest, [record], noop=True)
    assert is_free(rest, record)

    job = decided(rest, [record])
    assert job in messages(rest, decided(rest, [record], noop=True))[0]
    assert rest.depth(f"CREATE.{decided(rest, [record], profile='off')}") == 1


@pytest.mark.parametrize("mode", ["bulk", "prio"])
@pytest.mark.parametrize(("number", "fate"), [(0, "ERROR"), (1, "ABORT"), (2, "deleted")])
def test_a_job_that_will_not_be_loaded_lets_go(rest, mode, number, fate):
    record = generated_book(2200 + 10 * (mode == "prio") + number)
    job = decided(rest, [record], mode)
    assert not is_free(rest, record)

    if fate == "deleted":
        rest.db[mode].delete_one({"correlationId": job})
    else:
        rest.change(job, {"queueItemState": fate})

    assert is_free(rest, record)


def test_a_reservation_ends_the_stated_time_after_the_load(rest):
    record = generated_book(2300)
    job = decided(rest, [record])

    loaded(rest, job, 540)
    assert not is_free(rest, record)
    loaded(rest, job, 601)
    assert is_free(rest, record)


def test_a_record_that_the_loader_refused_can_be_sent_again_at_once(rest):
    records = list(generated_books(2, first=2350))
    job = decided(rest, records)
    entries = [
        {"recordMetadata": {"blobSequence": 1}, "recordStatus": "INVALID", "detailedRecordStatus": "INVALID"},
        {"recordMetadata": {"blobSequence": 2}, "recordStatus": "ERROR", "detailedRecordStatus": "UNKNOWN"},
    ]
    rest.change(job, {"records": entries})
    loaded(rest, job)

    assert [is_free(rest, record) for record in records] == [True, False]


def test_a_loaded_prio_job_holds_on_though_the_rest_api_deletes_it(rest):
    record = generated_book(2400)
    job = decided(rest, [record], "prio")
    loaded(rest, job)
    rest.db.prio.delete_one({"correlationId": job})

    assert not is_free(rest, record)


def test_a_job_matches_by_its_own_keys(rest):
    first = decided(rest, [book("980 ## $a Q-77", title="Tide tables"), book(title="Kelp farming")])

    job = decided(
        rest, [book("980 ## $a q-77", title="Weather"), book("980 ## $a Q-78", title="Kelp farming")], profile="keyed"
    )

    assert messages(rest, job) == [f"Duplicate of record 1 in job {first}, which is waiting to be loaded"]
    assert rest.depth(f"CREATE.{job}") == 1


def test_a_second_merge_waits_until_the_search_shows_the_first(rest):
    def with_subject(subject):
        return [book(f"650 #0 $a {subject}.", title="Owls at noon", author="Finch, Omar", year=1998)]

    first = decided(rest, with_subject("Owls"), merge=True)
    assert rest.depth(f"UPDATE.{first}") == 1

    [entry] = rest.item(decided(rest, with_subject("Noon"), "prio", merge=True))["records"]
    assert entry["message"] == f"Record 1 in job {first} already updates 000005002, and this one would undo that"
    assert (entry["detailedRecordStatus"], entry["remedy"]) == ("CONFLICT", "Send it again once that job is loaded")

    loaded(rest, first)
    assert "has just updated" in messages(rest, decided(rest, with_subject("Noon"), merge=True))[0]

    # As if the catalogue's record had changed since the first merge was made from it.
    rest.db["importer.reservations"].update_one({"correlationId": first}, {"$set": {"madeFrom": "an earlier one"}})
    assert rest.depth(f"UPDATE.{decided(rest, with_subject('Noon'), merge=True)}") == 1


def test_a_resumed_job_is_not_refused_by_its_own_reservations(rest):
    job = decided(rest, list(generated_books(5, first=2500)))
    rest.drain(job)

    rest.change(job, {"queueItemState": "VALIDATING", "work.saved": []})

    assert (rest.ended(job)["records"], len(rest.drain(job))) == ([], 5)
    assert rest.db["importer.reservations"].count_documents({"correlationId": job}) == 5


def test_a_retried_job_lets_go_of_its_earlier_reservations(rest, env, importer):
    job = decided(rest, [generated_book(2550)])
    rest.change(job, {"queueItemState": "ERROR", "importJobState": {}, "operationSettings.noop": True})

    assert importer("retry", job, **env).returncode == 0

    assert rest.ended(job)["queueItemState"] == "DONE"
    assert rest.db["importer.reservations"].count_documents({"correlationId": job}) == 0


def test_purge_removes_reservations(rest, env, importer):
    old, failed, waiting = (decided(rest, [record]) for record in generated_books(3, first=2600))
    long_ago = datetime.now(UTC) - timedelta(days=3)
    rest.change(old, {"queueItemState": "DONE", "creationTime": long_ago, "modificationTime": long_ago})
    rest.change(failed, {"queueItemState": "ERROR"})

    importer("purge", "--older-than", "2d", "--yes", **env)

    assert {old, failed, waiting} & set(rest.db["importer.reservations"].distinct("correlationId")) == {waiting}
