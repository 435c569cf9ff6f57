"""The loop that runs the sources that are due, several at once."""

import asyncio
import signal
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC, datetime

import structlog

from importer.broker.connection import connect
from importer.harvest import source_events
from importer.harvest.registry import SourceRegistry
from importer.harvest.run import HarvestRun
from importer.harvest.run_summary import mail_ended_runs
from importer.problem import OutageError, UsageError
from importer.profiles import load_profile
from importer.runtime.backoff import pauses
from importer.settings import HarvestSettings
from importer.store.leases import Lease, LeaseLostError

log = structlog.get_logger(__name__)
_RUNS_AT_ONCE = 16
_QUIET_SECONDS = 0.3
_STOP_SECONDS = 2


class Harvester:
    def __init__(self, registry: SourceRegistry, settings: HarvestSettings) -> None:
        self._registry, self._settings = registry, settings
        self._source_tag = load_profile(settings.profile).fields.source_id
        self._pause = max(settings.poll_wait_time / 1000, 0.05)
        self._running: set[asyncio.Task[bool]] = set()

    async def serve(self) -> None:
        """Harvest until SIGTERM or SIGINT."""
        stopping = asyncio.Event()
        for each in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(each, stopping.set)
        duties = (self._keep_starting_runs, self._handle_source_events, self.send_mail)
        tasks = [asyncio.create_task(self._repeat_until_stopped(duty)) for duty in duties]
        log.info("harvester started")
        await stopping.wait()
        for task in (*tasks, *self._running):
            task.cancel()
        await asyncio.wait([*tasks, *self._running], timeout=_STOP_SECONDS)

    async def once(self) -> bool:
        """Run the sources that are due now. Returns whether every run went well."""
        await self._registry.ensure_indexes()
        await self._handle_source_events(until_quiet=True)
        now, runs = datetime.now(UTC), []
        while (started := await self._start_due(now)) or self._running:
            runs += started
            await asyncio.wait(self._running or started, return_when=asyncio.FIRST_COMPLETED)
        await self.send_mail()
        return all(run.result() for run in runs)

    async def run_now(self, name: str, *, full: bool) -> bool:
        await self._registry.ensure_indexes()
        await self._registry.named(name)
        lease = await self._registry.sources.claim(name, self._settings.lease_seconds)
        if lease is None:
            raise UsageError(
                f"A harvester is running {name} now. `importer source show {name}` tells when it has ended."
            )
        try:
            return await HarvestRun(self._registry, self._settings, self._source_tag, lease).carry_out(
                full=full, only_if_due=False
            )
        except LeaseLostError:
            raise UsageError(f"The source {name} was removed or taken over during the run.") from None

    async def send_mail(self) -> None:
        await mail_ended_runs(self._registry, self._settings)

    async def _keep_starting_runs(self) -> None:
        await self._registry.ensure_indexes()
        while True:
            await self._start_due(datetime.now(UTC))
            await asyncio.sleep(self._pause)

    async def _start_due(self, by: datetime) -> list[asyncio.Task[bool]]:
        started = []
        while len(self._running) < _RUNS_AT_ONCE:
            lease = await self._registry.sources.claim_due(by, self._settings.lease_seconds)
            if lease is None:
                break
            started.append(task := asyncio.create_task(self._run(lease)))
            self._running.add(task)
            task.add_done_callback(self._running.discard)
        return started

    async def _run(self, lease: Lease) -> bool:
        try:
            return await HarvestRun(self._registry, self._settings, self._source_tag, lease).carry_out()
        except (OutageError, LeaseLostError) as error:
            log.warning("source %s is left to its next holder: %s", lease.document["_id"], error or "lease lost")
        except Exception:
            log.exception("source %s is left to its next holder", lease.document["_id"])
        return False

    async def _handle_source_events(self, *, until_quiet: bool = False) -> None:
        async with connect(self._settings.amqp_url) as connection:
            inbox = await source_events.listen(connection, self._settings.event_exchange)
            while (message := await inbox.next(_QUIET_SECONDS)) or not until_quiet:
                if message:
                    await source_events.handle(self._registry, connection, message)

    async def _repeat_until_stopped(self, duty: Callable[[], Awaitable[None]]) -> None:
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
                    log.exception("the harvester met a fault, and goes on")
                    await asyncio.sleep(next(waits))
