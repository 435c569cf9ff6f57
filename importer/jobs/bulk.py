"""Taking bulk jobs, and holding on to each for as long as it runs.

There is one way to recover from anything: give the job back, and let the next claim resume it.
"""

import asyncio
import traceback
from contextlib import suppress

import structlog

from importer.broker.connection import BrokerRefusalError
from importer.jobs import cleanup, endings, queues
from importer.jobs.bulk_job import BulkJob
from importer.jobs.choosing import MAX_JOBS, JobChooser
from importer.jobs.delivery import emptied_queues
from importer.jobs.progress import Progress
from importer.jobs.reserving import keep_removing_ended
from importer.jobs.sharing.helper import Helper
from importer.jobs.worker_context import WorkerContext
from importer.kinds.api import JobError
from importer.problem import OutageError
from importer.store.database import Document
from importer.store.items import Item
from importer.store.leases import MAX_TRIES, Lease, LeaseLostError
from importer.store.states import State

log = structlog.get_logger()

_SHORT_RENEWAL_PAUSE, _LONGEST_RENEWAL_PAUSE = 0.1, 1.0
_BUSY_PAUSE = 0.2  # How often a worker that holds a job looks for one that should pass it, whatever POLL_WAIT_TIME is.


class _OfflineError(Exception):
    """The offline period has begun."""


async def serve_bulk(context: WorkerContext, stopping: asyncio.Event) -> None:
    """Until the worker stops or goes offline. Raises OutageError."""
    held: dict[asyncio.Task[None], _ClaimedJob] = {}
    chores = [
        asyncio.create_task(cleanup.keep_sweeping(context)),
        asyncio.create_task(keep_removing_ended(context.reservations)),
        asyncio.create_task(Helper(context, is_idle=lambda: not held and not stopping.is_set()).keep_helping()),
    ]
    try:
        await _take_jobs(context, stopping, held)
        await asyncio.gather(*held)
    finally:
        for task in (*chores, *held):
            if not task.cancelling():  # A second cancellation would interrupt its handing back.
                task.cancel()
        await asyncio.gather(*chores, *held, return_exceptions=True)


async def _take_jobs(
    context: WorkerContext, stopping: asyncio.Event, held: dict[asyncio.Task[None], "_ClaimedJob"]
) -> None:
    settings, chooser = context.settings, JobChooser(context)
    idle_pause = max(settings.poll_wait_time, 1) / 1000
    stopped = asyncio.create_task(stopping.wait())
    try:
        while not stopping.is_set() and not settings.is_offline():
            items, has_suspect = [job.item for job in held.values()], any(job.is_suspect for job in held.values())
            if len(held) < MAX_JOBS and (lease := await chooser.claim_next(items, has_suspect=has_suspect)):
                job = _ClaimedJob(context, lease)
                with structlog.contextvars.bound_contextvars(correlationId=job.item.id):
                    held[asyncio.create_task(job.serve())] = job
                continue
            pause = _BUSY_PAUSE if held else idle_pause
            await asyncio.wait([stopped, *held], timeout=pause, return_when=asyncio.FIRST_COMPLETED)
            for task in [task for task in held if task.done()]:
                del held[task]
                task.result()
    finally:
        stopped.cancel()


class _ClaimedJob:
    """One worker's time with one job."""

    def __init__(self, context: WorkerContext, lease: Lease) -> None:
        self._context = context
        self._lease = lease
        self.item = Item(lease.document)
        self._progress = Progress()
        self._tries = lease.tries
        self._furthest = self.item.work.get("furthest") or self._progress.mark

    @property
    def is_suspect(self) -> bool:
        """Its last try went wrong, and this one has got no further yet."""
        return self._tries > 1

    async def serve(self) -> None:
        job = self.item.id
        log.info("job taken", state=self.item.state, epoch=self._lease.epoch)
        personal_data = self._context.personal_data
        try:
            await personal_data.note(self.item)
            if not queues.is_usable(self.item.document.get("correlationId")):
                cause = "The correlationId cannot be part of a queue's name. Use a UUID."
                await self._lease.release(endings.failed(self.item, 400, cause))
                return
            await self._context.running_jobs.register(job, self._lease.epoch)
            ending = await self._while_renewing()
            await endings.end(self._lease, ending, self._progress)
            await self._context.running_jobs.clear(job)
            if personal_data.is_in(self.item):
                await personal_data.delete_due(self._context.settings.amqp_url)
        except LeaseLostError:
            await self._log_loss()
            await cleanup.clear_away(self._context, job)
        except _OfflineError:
            await self._hand_back()
        except (OutageError, asyncio.CancelledError):
            await self._hand_back()
            raise
        except Exception as error:
            cause = type(error).__name__
            if personal_data.is_in(self.item):  # An error's text may quote an entry.
                log.error("job failed", error=cause, trace="".join(traceback.format_tb(error.__traceback__)))
            else:
                log.exception("job failed")
                cause += f": {str(error)[:300]}"
            with suppress(LeaseLostError):
                await self._lease.release({"work.lastError": cause})

    async def _log_loss(self) -> None:
        item = await self._context.items.get(self.item.id)
        if item is None:
            log.info("job was deleted")
        elif item.state == State.ABORT:
            log.info("job was aborted")
        else:
            log.info("job was taken over", state=item.state, owner=item.holder)

    async def _hand_back(self) -> None:
        """Through no fault of the job's, so this try does not count. If it cannot be said, the lease runs out."""
        with suppress(OutageError):
            try:
                await self._lease.release({"lease.tries": self._tries - 1})
                log.info("job handed back")
            except LeaseLostError:
                await cleanup.clear_away(self._context, self.item.id)

    async def _while_renewing(self) -> Document:
        work = asyncio.create_task(self._work())
        try:
            while not (await asyncio.wait([work], timeout=self._renewal_pause()))[0]:
                if self._context.settings.is_offline():
                    raise _OfflineError
                with suppress(OutageError):  # The work will meet it too, if it lasts.
                    await self._renew()
            return work.result()
        finally:
            work.cancel()
            await asyncio.gather(work, return_exceptions=True)

    def _renewal_pause(self) -> float:
        """Short while earlier tries count against the job: it must be known at once that this one got further."""
        longest = _SHORT_RENEWAL_PAUSE if self._tries > 1 else _LONGEST_RENEWAL_PAUSE
        return min(longest, self._lease.seconds / 4)

    async def _renew(self) -> None:
        if self._progress.mark > self._furthest:
            self._furthest, self._tries = self._progress.mark, 1
        progress = self._progress.running(waiting_for=self._context.sru.outage)
        await self._lease.write({"work.furthest": self._furthest, "lease.tries": self._tries} | progress)

    async def _work(self) -> Document:
        try:
            if self._tries > MAX_TRIES:
                cause = self.item.work.get("lastError") or "the worker died each time, perhaps for lack of memory"
                raise JobError(
                    500, f"Gave up after {MAX_TRIES} tries that got no further: {cause}. See the worker's log."
                )
            rules = await self._context.rule_finder.rules_of(self.item, self.item.settings.get("profile"))
            return await BulkJob(self._context, self._lease, self._progress, rules).run()
        except JobError as error:
            return await self._failed(error.status, str(error))
        except BrokerRefusalError as error:
            return await self._failed(502, str(error))

    async def _failed(self, status: int, cause: str) -> Document:
        log.warning("job refused", cause=cause)
        with suppress(BrokerRefusalError):  # The loader never reads a failed job's queues.
            async with emptied_queues(self._context, self._lease):
                pass
        return endings.failed(self.item, status, cause)
