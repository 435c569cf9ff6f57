"""The summary of a harvest run."""

from collections.abc import Iterator
from datetime import timedelta

from importer.control import status
from importer.control.job_stores import JobStores, StoredJob
from importer.schedule.api import Summary
from importer.schedule.views import history_lines
from importer.store.database import Document
from importer.store.items import Item
from importer.store.states import WAITING, WORKING, State

_LOADER_PATIENCE = timedelta(minutes=15)


def run_lines(run: Document) -> Iterator[str]:
    counts = ", ".join(f"{count:,} {name}" for name, count in run["counts"].items() if count) or "nothing new"
    jobs = [f"job {job}" for job in run["jobs"]]
    deleted = [f"deleted at the source, not in the catalogue: {key}" for key in run["deleted"]]
    return history_lines(run, counts, [*jobs, *deleted, *run["problems"]])


def _is_being_loaded(stores: JobStores, item: Item) -> bool:
    """Only the loader can count a register's entries. The mail does not wait for one that stands still."""
    has_ended = item.state in (State.DONE, State.ERROR, State.ABORT)
    return bool(stores.kinds.of(item.content_type).register) and not has_ended and item.idle < _LOADER_PATIENCE


async def summary_of(stores: JobStores, run: Document) -> Summary | None:
    """None until the run's jobs are decided."""
    items = [item for job in run["jobs"] if (item := await stores.bulk.get(job))]
    if any(item.state in (State.UPLOADING, *WAITING, *WORKING) for item in items):
        return None
    if any(_is_being_loaded(stores, item) for item in items):
        return None
    jobs = [await status.view_of(stores, StoredJob(stores.bulk, item)) for item in items]
    has_failed = run["error"] or any(job["state"] in (State.ERROR, State.ABORT) for job in jobs)
    lines = list(run_lines(run))
    for job in jobs:
        lines += ["", *status.detail_lines(job)]
    return Summary(f"Harvest of {run['source']} {'failed' if has_failed else 'ended'}", lines)
