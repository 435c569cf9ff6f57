import json
from datetime import UTC, datetime, timedelta

import pytest

from importer.marc import formats
from tests.rig.catalogue import SALT, SALT_FIELDS, WITHDRAWN
from tests.rig.neighbours import eventually
from tests.rig.records import book, payload, text

NEW = book("001 v-1", title="Tides")
WITH_A_BAD_ONE = f'[{text(NEW)}, {{"leader": "x"}}, {text(NEW)}]'.encode()


def ids(messages):
    return [message["headers"]["id"] for message in messages]


def statuses(item):
    return [(entry["recordMetadata"]["blobSequence"], entry["detailedRecordStatus"]) for entry in item["records"]]


def test_prio_jobs(api, start_worker):
    worker = start_worker(POLL_REQUEST="1", LOG_INPUT_RECORD="1")

    job = api.prio(text(NEW), item={"handledIds": ["kept"]}, headers={"own": "header"})
    item = api.ended(job)
    assert (item["queueItemState"], item["importJobState"]["CREATE"], item["handledIds"]) == (
        "IN_QUEUE",
        "IN_QUEUE",
        ["kept"],
    )
    [message] = api.drain(job)
    assert message["body"] == {"data": NEW.with_id("000000001").as_document()}
    assert (message["headers"]["own"], message["headers"]["recordMetadata"]["sourceIds"]) == ("header", ["v-1"])
    assert [log["record"] for log in api.logs(job)] == [NEW.as_document()]
    eventually(lambda: any(json.loads(line).get("correlationId") == job for line in worker.output.splitlines()))

    job = api.prio(payload([NEW], formats.ALEPH).decode(), headers={"format": "ALEPHSEQ"}, queue="REQUEST",
                   item={"queueItemState": "VALIDATOR.PENDING_VALIDATION"})  # fmt: skip
    assert api.ended(job)["queueItemState"] == "IMPORTER.IN_QUEUE"

    job = api.prio({}, "FIX", headers={"id": "5001"}, fixType="DELET")
    api.ended(job)
    assert [(m["headers"]["id"], m["body"]) for m in api.drain(job, "FIX")] == [("000005001", {})]

    item = api.ended(api.prio(text(NEW), noop=True, item={"noopValidationMessages": []}))
    assert (item["queueItemState"], statuses(item)) == ("DONE", [(1, "CREATED")])
    assert item["noopValidationMessages"] == item["records"]

    item = api.ended(api.prio(text(NEW), "UPDATE", headers={"id": "000099999"}))
    assert (item["errorStatus"], item["errorMessage"]["message"]) == (404, "Cannot find record 000099999 to update")

    long_ago = (datetime.now(UTC) - timedelta(minutes=2)).isoformat()
    item = api.ended(api.prio(text(NEW), item={"modificationTime": long_ago}))
    assert (item["queueItemState"], item["errorStatus"]) == ("ABORT", 408)


def test_a_request_for_a_job_that_is_over_is_dropped(api, start_worker):
    aborted = api.prio(text(NEW), item={"queueItemState": "ABORT"})
    start_worker(POLL_REQUEST="1")

    api.ended(api.prio(text(NEW)))

    assert (api.state(aborted), api.depth(f"CREATE.{aborted}"), api.depth("REQUESTS")) == ("ABORT", None, 0)


def test_stream_jobs(api, start_worker):
    start_worker()

    for content_type, form in formats.BY_CONTENT_TYPE.items():
        job = api.bulk(payload([NEW, NEW], form), content_type=content_type)
        assert api.ended(job)["blobSize"] == 2
        assert ids(api.drain(job)) == ["000000001", "000000002"]

    for validate in (False, True):
        job = api.bulk(WITH_A_BAD_ONE, validate=validate)
        item = api.ended(job)
        assert (statuses(item), ids(api.drain(job))) == ([(2, "UNPROCESSABLE_ENTITY")], ["000000001", "000000003"])
        assert [(report["recordNumber"], report["sequenceNumber"]) for report in item["splitterReport"]] == [(2, 3)]

        for job in (api.bulk(WITH_A_BAD_ONE, validate=validate, failOnError=True), api.bulk(payload([NEW, NEW])[:-30])):
            item = api.ended(job)
            assert (item["errorStatus"], api.depth(f"CREATE.{job}")) == (422, None)
            assert item["errorMessage"].startswith("Invalid payload! (1) ")

    assert api.ended(api.bulk(b"%PDF", content_type="application/pdf"))["errorStatus"] == 415
    assert api.ended(api.bulk(b"[]"))["errorStatus"] == 422


def test_a_repair_is_told_with_its_position(api, start_worker):
    start_worker()

    job = api.bulk(payload([NEW, book(title="Säde")]).decode().encode("cp1252"))

    api.ended(job)
    [warning] = api.logs(job)[0]["readerWarnings"]
    assert warning["sequenceNumber"] == 2
    assert [m["headers"].get("notes") for m in api.drain(job)] == [None, [f"Warning: {warning['warning']}"]]


@pytest.mark.parametrize("kind", ["stream", "batch"])
def test_validated_updates(api, start_worker, kind):
    records = [book(*SALT_FIELDS, "500 ## $a New."), SALT, WITHDRAWN]
    start_worker()

    if kind == "stream":
        job = api.bulk(payload(records), "UPDATE", validate=True, skipNoChangeUpdates=True)
    else:
        job = api.batch(list(map(text, records)), "UPDATE", skipNoChangeUpdates=True)

    item = api.ended(job)
    assert statuses(item) == [(2, "SKIPPED_CHANGE"), (3, "NOT_FOUND")]
    assert item["importJobState"] == {"CREATE": "EMPTY", "UPDATE": "IN_QUEUE", "FIX": "EMPTY"}
    assert (ids(api.drain(job, "UPDATE")), api.depth(f"PENDING_VALIDATION.{job}")) == (["000005001"], None)


def test_a_job_that_the_node_validator_left_half_done_is_finished(api, start_worker):
    job = api.insert("bulk", "CREATE", {"validate": True}, {"queueItemState": "UPLOADING"})
    for queue, position in (("CREATE", 1), ("CREATE", 2), ("PENDING_VALIDATION", 2), ("PENDING_VALIDATION", 3)):
        headers = {"operation": "CREATE", "recordMetadata": {"blobSequence": position}}
        api.send(f"{queue}.{job}", job, headers, NEW.as_document())
    api.change(job, {"queueItemState": "VALIDATING", "modificationTime": datetime.now(UTC) - timedelta(minutes=5)})

    start_worker()

    assert api.ended(job)["queueItemState"] == "IN_QUEUE"
    assert ids(api.drain(job)) == ["000000001", "000000002", "000000003"]


@pytest.mark.parametrize("mode", ["0", "1"])
def test_no_work_is_taken_in_the_offline_period(api, start_worker, mode):
    job = api.prio(text(NEW)) if mode == "1" else api.bulk(payload([NEW]))
    before = api.state(job)
    worker = start_worker(POLL_REQUEST=mode, OFFLINE_PERIOD=f"{(datetime.now().hour - 1) % 24},3")
    eventually(lambda: "worker started" in worker.output)

    with pytest.raises(TimeoutError):
        api.ended(job, 0.7)

    assert (api.state(job), worker.terminate()) == (before, 0)


def test_a_missing_setting_stops_the_start(importer):
    run = importer("worker", AMQP_URL="amqp://127.0.0.1:1", RECORD_TYPE="bib", SRU_URL="")

    assert (run.returncode, run.stderr.split(".")[0]) == (2, "SRU_URL is not set")
