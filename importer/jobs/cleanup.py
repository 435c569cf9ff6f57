"""Clearing away what a bulk job no longer needs, also when its worker did not live to do it."""

import asyncio

import structlog

from importer.broker.connection import connect
from importer.broker.fence import exchange_name
from importer.jobs import queues
from importer.jobs.summaries import summary_of
from importer.jobs.worker_context import WorkerContext
from importer.problem import OutageError
from importer.store.states import WAITING, WORKING, State

log = structlog.get_logger()


async def clear_away(context: WorkerContext, job: str) -> None:
    """Does nothing to a job that is still to be finished, and leaves the queues of one that has been delivered."""
    epochs = (await context.running_jobs.running()).get(job)
    item = await context.items.get(job)
    if item and item.state in (*WAITING, *WORKING):
        return
    if item:  # It may have been aborted before any worker had it.
        await context.personal_data.note(item)
    if epochs is None:  # But a worker that woke too late may have held messages since.
        await context.running_jobs.clear(job)
        return
    is_unwanted = item is None or item.state == State.ABORT
    async with connect(context.settings.amqp_url) as connection:
        await connection.delete(
            exchanges=[exchange_name(job, epoch) for epoch in epochs],
            queues=[*queues.all_for_loader(job, context.kinds), queues.for_batch(job)] if is_unwanted else [],
        )
    if item is None:
        await context.outcomes.delete(job)
    elif is_unwanted and (summary := await summary_of(item, context.outcomes, context.kinds)):
        await context.items.change(item, {"summary": summary})
    if is_unwanted:
        log.info("job withdrawn", correlationId=job)
    await context.running_jobs.clear(job)


async def keep_sweeping(context: WorkerContext) -> None:
    """A job is cleared when it is seen to be over twice in a row: the first time, its own worker may be at it."""
    over: set[str] = set()
    while True:
        try:
            seen_before, over = over, set()
            for job in await context.running_jobs.running():
                item = await context.items.get(job)
                if job in seen_before:
                    await clear_away(context, job)
                elif item is None or item.state not in (*WAITING, *WORKING):
                    over.add(job)
            await context.personal_data.delete_due(context.settings.amqp_url)
        except OutageError as error:
            log.debug("sweep postponed", cause=str(error))
        except Exception:
            log.exception("sweep failed")
        await asyncio.sleep(context.settings.lease_seconds / 4)
