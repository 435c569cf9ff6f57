"""What the REST API, the loader and the broker really do."""

import time

import pytest

from tests.rig.neighbours import Neighbours, eventually
from tests.rig.records import book, payload, text
from tests.rig.servers import RabbitMq

LOADED = {"CREATE": "DONE", "UPDATE": "EMPTY", "FIX": "EMPTY"}


def books(*numbers):
    return [book(title=f"Tides of harbour {number}") for number in numbers]


def send(api, job, position, record, **settings):
    headers = api._headers(job, "CREATE", {"noStream": True, "validate": True} | settings)
    api.send(f"PENDING_VALIDATION.{job}", job, headers | {"recordMetadata": {"blobSequence": position}}, text(record))


def test_a_closed_batch_waits_for_its_records_and_reports_those_that_never_come(api, start_worker):
    start_worker(BATCH_WAIT_SECONDS="3")
    first, second, fourth = books(1, 2, 4)
    job = api.batch([text(first)], start=False)
    api.change(job, {"blobSize": 4, "queueItemState": "PENDING_VALIDATION"})
    eventually(lambda: api.state(job) == "VALIDATING")
    time.sleep(0.5)
    send(api, job, 4, fourth)
    send(api, job, 2, second)

    [missing] = api.ended(job)["records"]
    assert (missing["recordMetadata"], missing["recordStatus"]) == ({"blobSequence": 3}, "ERROR")
    assert "never came" in missing["message"]
    assert [message["headers"]["recordMetadata"]["blobSequence"] for message in api.drain(job)] == [1, 2, 4]


def test_records_with_one_sequence_number_each_get_an_id_and_a_log(api, start_worker):
    start_worker(LOG_INPUT_RECORD="1")
    job = api.batch([], start=False)
    for record in books(1, 2, 2):
        send(api, job, 2, record)
    api.change(job, {"blobSize": 3, "queueItemState": "PENDING_VALIDATION"})

    assert api.ended(job)["records"] == []
    assert len({message["body"]["data"]["fields"][0]["value"] for message in api.drain(job)}) == 3
    assert len(api.logs(job)) == 3


@pytest.mark.parametrize(
    ("loader_state", "state"), [("IN_QUEUE", "IN_QUEUE"), ("PROCESSING", "IMPORTING"), ("DONE", "DONE")]
)
def test_a_job_that_has_reached_the_loader_is_not_delivered_again(api, start_worker, loader_state, state):
    start_worker()
    batch, stream = api.batch(list(map(text, books(1, 2)))), api.bulk(payload(books(1, 2)))
    for job, again in ((batch, "PENDING_VALIDATION"), (stream, "PENDING_QUEUING")):
        summary = api.ended(job)["summary"]
        api.channel.basic_get(f"CREATE.{job}", auto_ack=True)
        api.change(job, {"importJobState.CREATE": loader_state, "queueItemState": again})

        eventually(lambda job=job: api.state(job) == state)
        assert (api.item(job)["summary"], len(api.drain(job))) == (summary, 1)
        assert "not run twice" in api.item(job)["notice"]


def test_a_dry_run_that_is_closed_twice_answers_once(api, start_worker):
    start_worker()
    job = api.batch([text(book())], noop=True)
    api.ended(job)
    api.change(job, {"queueItemState": "PENDING_VALIDATION"})

    assert len(api.ended(job)["records"]) == 1


@pytest.mark.parametrize("validate", [False, True])
def test_what_the_loader_cannot_take_is_mended_or_refused_alone(api, start_worker, validate):
    start_worker()
    faults = ["007 ", "500 ## $a " + "word " * 2100, "500 ## $a a\tb", "LDR 00000dam a2200000 i 4500"]
    records = [*map(book, faults), book()]
    job = api.bulk(payload(records), validate=validate, failOnError=True)

    responses = api.ended(job)["records"]
    assert [each["detailedRecordStatus"] for each in responses] == [*["UNPROCESSABLE_ENTITY"] * 2, "SKIPPED_WITHDRAWAL"]
    mended, _ = api.drain(job)
    assert "007" not in [field["tag"] for field in mended["body"]["data"]["fields"]]
    assert "007: The control field is empty" in mended["headers"]["notes"][0]


def test_the_brokers_refusal_ends_the_job_and_not_the_worker(mongo, api, start_worker):
    small, large = book(), book("653 ##" + " $a x" * 900)
    with RabbitMq("-rabbit max_message_size 20000") as strict:
        neighbours = Neighbours(mongo.url, strict.url)
        for poll_request in "01":
            start_worker(AMQP_URL=strict.url, POLL_REQUEST=poll_request)
        lines = "000000001 LDR   L 00000nam^a2200000^i^4500\n000000001 653   L " + "$$ax" * 900
        refused = [neighbours.bulk(payload([small, large])), neighbours.prio(lines, headers={"format": "ALEPHSEQ"})]

        for job in refused:
            item = neighbours.ended(job)
            assert (item["errorStatus"], "max_message_size" in str(item["errorMessage"])) == (502, True)
            assert not neighbours.depth(f"CREATE.{job}")
        for job in (neighbours.bulk(payload([small])), neighbours.prio(text(small))):
            assert neighbours.ended(job)["queueItemState"] == "IN_QUEUE"
        neighbours.close()


def test_the_number_of_an_aleph_line_in_a_message_is_not_among_the_source_ids(api, start_worker):
    start_worker(POLL_REQUEST="1")
    job = api.prio(
        "000000007 LDR   L 00000nam^a2200000^i^4500\n000000007 24500 L $$aFog", headers={"format": "ALEPHSEQ"}
    )

    api.ended(job)
    assert [message["headers"]["recordMetadata"]["sourceIds"] for message in api.drain(job)] == [[]]
