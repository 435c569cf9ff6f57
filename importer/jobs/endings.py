"""The changes to a queue item with which a job ends. Each ending is one write, so it happens once or not at all."""

from collections.abc import Iterable
from typing import Any

import structlog

from importer.jobs.progress import Progress
from importer.runtime import metrics
from importer.store.database import Document
from importer.store.items import Item
from importer.store.leases import Lease, appended
from importer.store.states import State, bare

log = structlog.get_logger()


async def end(lease: Lease, ending: Document, progress: Progress) -> None:
    state = bare(ending["queueItemState"])
    figures = progress.ended(succeeded=state in (State.IN_QUEUE, State.PENDING_SENDING, State.DONE))
    await lease.release(ending | figures | {"lease.tries": 0})
    log.info("job ended", state=state, records=figures["summary"]["statuses"])
    metrics.JOBS.labels(state).inc()
    for status, count in figures["summary"]["statuses"].items():
        metrics.RECORDS.labels(status).inc(count)


def in_queue(item: Item, operations: Iterable[str]) -> Document:
    return item.moved_to(State.IN_QUEUE) | {f"importJobState.{operation}": "IN_QUEUE" for operation in operations}


def failed(item: Item, status: int | str, message: Any, state: State = State.ERROR) -> Document:
    return item.moved_to(state) | {"errorStatus": status, "errorMessage": message}


def responded(item: Item, entries: list[Document], *, dry_run: bool) -> Document:
    keys = ["records", "noopValidationMessages"] if repeats_responses(item, dry_run=dry_run) else ["records"]
    return {key: appended(key, entries) for key in keys}


def repeats_responses(item: Item, *, dry_run: bool) -> bool:
    return dry_run and "noopValidationMessages" in item.document
