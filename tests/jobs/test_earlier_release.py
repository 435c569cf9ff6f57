"""The samples are what MongoDB held when a worker of a release without chunks was killed while it was deciding.

The stream and the batch have merges and duplicates on both sides of that point, and the list has repeated new books.
"""

import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from bson import json_util

from tests.rig.audit import results, wait_until_tidy
from tests.rig.neighbours import eventually
from tests.rig.web import WebServer, passed_on

SAMPLES = Path(__file__).parents[1] / "stored/half-done-1"


def restore(api, sample, changes):
    stored = json_util.loads((SAMPLES / f"{sample}.json").read_text())
    for chunk in stored["importer.outcomes"]:
        chunk["expiresAt"] = datetime.now(UTC) + timedelta(days=1)
    [item] = stored.pop("bulk")
    for name in api.db.list_collection_names():
        api.db[name].delete_many({})
    for name, documents in stored.items():
        api.db[name].insert_many(documents)
    item["lease"]["expires"] = datetime.now(UTC)
    item["work"] |= changes
    api.db.bulk.insert_one(item)
    return item


def outcome_of(api, job, saved):
    """The logs of the saved records have the earlier release's scores and wording."""
    seen = results(api, job)
    seen["logs"] = [log if log.get("blobSequence", 0) > saved else log["logItemType"] for log in seen["logs"]]
    return seen | {"lines": api.drain(job, "KBART")}


@pytest.mark.parametrize(
    "sample", ["stream", pytest.param("batch", marks=pytest.mark.slow), pytest.param("kbart", marks=pytest.mark.slow)]
)
def test_three_workers_finish_a_half_done_job_as_one_would_have_done_it_all(api, start_worker, zebra, sample):
    def slowly(asked):
        time.sleep(0.03)
        return passed_on(zebra.url, asked)

    with WebServer(slowly) as catalogue:
        settings = {"LOG_INPUT_RECORD": "1", "SRU_CONCURRENCY": "2", "SRU_URL": catalogue.url}
        workers = [start_worker(**settings) for _ in range(3)]
        eventually(lambda: all("worker started" in worker.output for worker in workers))
        item = restore(api, sample, {})
        job, [run] = item["correlationId"], item["work"]["saved"]
        resumed = outcome_of(api, job, run["through"])
        wait_until_tidy(api)

    assert [each["run"] for each in api.item(job)["work"]["saved"]] == ["decide1", "decide2"]
    assert any("helping with a job" in worker.output for worker in workers)
    for worker in workers:
        worker.kill()
    restore(api, sample, {"saved": []})
    start_worker(**settings | {"SRU_URL": zebra.url})
    assert resumed == outcome_of(api, job, run["through"])
    assert resumed["queueItemState"] == "IN_QUEUE"
