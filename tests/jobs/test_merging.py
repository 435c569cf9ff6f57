from tests.rig.catalogue import ISBN, SALT
from tests.rig.records import book, payload, text

RICHER = book(ISBN, "650 #0 $a Salt.")
SCORE = book("LDR 00000ncm a2200000 i 4500", "SID ## $c 77-01 $b north")


def tags(message):
    return [field["tag"] for field in message["body"]["data"]["fields"]]


def test_prio_merges(api, start_worker):
    start_worker(POLL_REQUEST="1")

    job = api.prio(text(RICHER), merge=True)
    item = api.ended(job)
    [message] = api.drain(job, "UPDATE")
    assert (item["operation"], item["operations"], message["headers"]["id"]) == ("UPDATE", ["UPDATE"], "000005001")
    assert {"650", "SID", "LOW", "CAT"} <= set(tags(message))
    log = api.logs(job)[1]
    assert log["databaseRecord"] == SALT.as_document()
    assert {
        "side": "source",
        "fate": "added",
        "before": "650 #0 $a Salt.",
        "after": "650 #0 $a Salt.",
        "sentence": "The incoming 650 was added: “$a Salt.”",
    } in log["account"]

    job = api.prio(text(book(ISBN, "001 9", "003 OTHER", "984 ## $a ALWAYS-PREFER-IN-MERGE")), merge=True)
    api.ended(job)
    [message] = api.drain(job, "UPDATE")
    assert message["headers"]["notes"][-1] == "Merged to 000005001 preferring incoming record."
    assert [field["value"] for field in message["body"]["data"]["fields"][:2]] == ["000005001", "FI-MELINDA"]
    assert "984" not in tags(message)

    assert (
        api.ended(api.prio(text(RICHER), "UPDATE", headers={"id": "5001"}, merge=True))["queueItemState"] == "IN_QUEUE"
    )
    assert api.ended(api.prio(text(SCORE), merge=True))["errorMessage"]["message"].startswith(
        "MatchValidation for all 1"
    )
    assert (
        api.ended(api.prio(text(SCORE), merge=True, matchFailuresAsNew=True))["importJobState"]["CREATE"] == "IN_QUEUE"
    )


def test_a_job_merges_once_into_one_record(api, start_worker):
    start_worker()

    job = api.bulk(payload([RICHER, book(title="Tides"), book(ISBN, "500 ## $a More.")]), merge=True)

    item = api.ended(job)
    assert item["operations"] == ["CREATE", "UPDATE"]
    assert [(entry["detailedRecordStatus"], entry["ids"]) for entry in item["records"]] == [("CONFLICT", ["000005001"])]
    assert (len(api.drain(job)), len(api.drain(job, "UPDATE"))) == (1, 1)
