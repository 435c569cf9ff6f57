"""Jobs as a loader finds them, and the catalogue as it leaves it."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from importer.catalogue.local import LocalIndex
from importer.marc.wire import WireRecord
from importer.profiles import load_profile
from tests.rig.neighbours import Document, Neighbours, eventually
from tests.rig.workers import IMPORTER

LOADER = (*IMPORTER, "loader")


def stored_records(path: Path) -> dict[str, WireRecord]:
    with closing(LocalIndex.open(path, load_profile("marc21"))) as index:
        return dict(index.records())


def loaded(api: Neighbours, job: str, seconds: float = 90) -> Document:
    eventually(lambda: api.state(job) in ("DONE", "ERROR", "ABORT"), seconds, pause=0.05)
    return api.item(job)


def queued(
    api: Neighbours, mode: str, operation: str, messages: Iterable[tuple[Document, object]], **settings: object
) -> str:
    """Each message is its own headers and its data. Its id and position default to its place in the queue."""
    job = api.insert(mode, operation, settings, {"queueItemState": "VALIDATING"})
    for position, (headers, data) in enumerate(messages, 1):
        usual = {"id": f"{position:09}", "recordMetadata": {"blobSequence": position}}
        api.send(
            f"{operation}.{job}", job, usual | headers, data.as_document() if isinstance(data, WireRecord) else data
        )
    api.change(job, {"queueItemState": "IN_QUEUE", f"importJobState.{operation}": "IN_QUEUE"})
    return job
