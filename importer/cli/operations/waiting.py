"""`--wait`: following a job until it has ended."""

import asyncio

from importer.cli.common import terminal
from importer.control.job_stores import JobStores, RefusalError, StoredJob
from importer.jobs.prio import TIME_LIMIT
from importer.problem import InterruptionError
from importer.store.states import WAITING, WORKING, State

_WATCH_SECONDS = 0.25
_UNDER_WAY = (State.UPLOADING, State.WAITING_FOR_RECORDS, *WAITING, *WORKING, State.PENDING_SENDING)


def has_expired(stored_job: StoredJob) -> bool:
    """Whether it is a prio job that the next worker to see it will abort."""
    item = stored_job.item
    return stored_job.items.mode == "prio" and item.state in _UNDER_WAY and item.idle > TIME_LIMIT and not item.holder


async def watch(stores: JobStores, job: str) -> StoredJob:
    try:
        stored_job = await stores.locate(job)
        job = stored_job.item.id
        return await _until_ended(stored_job)
    except asyncio.CancelledError:  # That is how asyncio passes on Ctrl-C.
        raise InterruptionError(
            f"Stopped waiting, but job {job} goes on. "
            f"`importer show {job} --wait` follows it, and `importer abort {job}` stops it."
        ) from None


async def _until_ended(stored_job: StoredJob) -> StoredJob:
    items, item = stored_job.items, stored_job.item
    with terminal.progress_bar() as bar:
        task = bar.add_task("", total=100)
        while item.state in _UNDER_WAY and not has_expired(StoredJob(items, item)):
            progress = item.part("progress")
            doing = progress.get("phase", "starting") if item.holder else "waiting for a worker"
            if item.state == State.PENDING_SENDING:
                doing = "sending to Kafka"
            bar.update(
                task,
                description="waiting for the catalogue" if progress.get("waitingFor") else doing,
                completed=progress.get("percent", 0),
            )
            await asyncio.sleep(_WATCH_SECONDS)
            latest = await items.get(item.id)
            if latest is None:
                raise RefusalError(f"Job {item.id} was removed meanwhile, by the REST API or by a purge.")
            item = latest
    return StoredJob(items, item)
