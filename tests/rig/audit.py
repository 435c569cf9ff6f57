"""All that a job left behind, in a form that two runs can be compared by."""

import json

from tests.rig.neighbours import OPERATIONS, Document, Neighbours, eventually

_ITEM_KEYS = ("queueItemState", "importJobState", "operations", "blobSize", "records", "splitterReport", "errorStatus")


def results(api: Neighbours, job: str, seconds: float = 90) -> Document:
    item = api.ended(job, seconds)
    seen = {key: item.get(key) for key in _ITEM_KEYS}
    seen |= {"logs": api.logs(job), "queues": {operation: api.drain(job, operation) for operation in OPERATIONS}}
    return json.loads(json.dumps(seen, default=str).replace(job, "JOB"))


def queued_positions(api: Neighbours, job: str) -> list[int]:
    assert api.ended(job, 90)["queueItemState"] == "IN_QUEUE"
    return [message["headers"]["recordMetadata"]["blobSequence"] for message in api.drain(job)]


def wait_until_tidy(api: Neighbours) -> None:
    names = ("importer.running", "importer.batches", "importer.chunks")
    eventually(lambda: not any(api.db[name].count_documents({}) for name in names))
