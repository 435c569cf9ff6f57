"""The loop that runs the schedules that are due, several at once."""

import asyncio
import signal
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

import structlog

from importer.problem import OutageError, UsageError
from importer.runtime.backoff import pauses
from importer.schedule.api import Work
from importer.schedule.held_run import run_held
from importer.schedule.mailing import mail_ended_runs
from importer.settings import SchedulerSettings
from importer.store.leases import Lease, LeaseLostError

log = structlog.get_logger(__name__)
_STOP_SECONDS = 6
Duty = Callable[[], Awaitable[None]]


class Scheduler:
    def __init__(self, works: Sequence[Work], settings: SchedulerSettings) -> None:
        self._settings = settings
        self._pause = max(settings.poll_wait_time / 1000, 0.05)
        # Each kind of work has its own places, so long exports keep no source waiting.
        self._running: dict[Work, set[asyncio.Task[bool]]] = {work: set() for work in works}

    async def serve(self, *other_duties: Duty) -> None:
        """Work until SIGTERM or SIGINT."""
        stopping = asyncio.Event()
        for each in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(each, stopping.set)
        duties = list(other_duties)
        for work in self._running:
            duties += [partial(self._keep_starting_runs, work), partial(mail_ended_runs, work, self._settings)]
        tasks: list[asyncio.Task[object]] = [asyncio.create_task(self._repeat_until_stopped(duty)) for duty in duties]
        log.info("scheduler started")
        await stopping.wait()
        tasks += [run for runs in self._running.values() for run in runs]
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=_STOP_SECONDS)

    async def once(self) -> bool:
        """Run what is due now. Returns whether every run went well."""
        return all(await asyncio.gather(*map(self._run_due, self._running)))

    async def _run_due(self, work: Work) -> bool:
        await work.prepare()
        now, runs = datetime.now(UTC), []
        while (started := await self._start_due(work, now)) or self._running[work]:
            runs += started
            await asyncio.wait(self._running[work] or started, return_when=asyncio.FIRST_COMPLETED)
        await mail_ended_runs(work, self._settings)
        return all(run.result() for run in runs)

    async def _keep_starting_runs(self, work: Work) -> None:
        await work.prepare()
        while True:
            await self._start_due(work, datetime.now(UTC))
            await asyncio.sleep(self._pause)

    async def _start_due(self, work: Work, by: datetime) -> list[asyncio.Task[bool]]:
        started, running = [], self._running[work]
        while len(running) < work.runs_at_once:
            lease = await work.schedules.claim_due(by, self._settings.lease_seconds)
            if lease is None:
                break
            started.append(task := asyncio.create_task(self._run(work, lease)))
            running.add(task)
            task.add_done_callback(running.discard)
        return started

    async def _run(self, work: Work, lease: Lease) -> bool:
        label = f"{work.schedules.noun} {lease.document['_id']}"
        try:
            return await run_held(work, lease)
        except (OutageError, LeaseLostError, UsageError) as error:
            log.warning("%s is left to its next holder: %s", label, str(error) or "lease lost")
        except Exception:
            log.exception("%s is left to its next holder", label)
        return False

    async def _repeat_until_stopped(self, duty: Duty) -> None:
        waits = pauses()
        with suppress(asyncio.CancelledError):
            while True:
                try:
                    await duty()
                    await asyncio.sleep(self._pause)
                except OutageError as error:
                    log.warning("%s", error)
                    await asyncio.sleep(next(waits))
                except Exception:
                    log.exception("the scheduler met a fault, and goes on")
                    await asyncio.sleep(next(waits))
