"""The worker's life: start, serve through outages and offline periods, stop on a signal."""

import asyncio
import signal
import time
from contextlib import suppress

import structlog

from importer.catalogue.services import service_at
from importer.jobs.bulk import serve_bulk
from importer.jobs.job_rules import pipeline_for
from importer.jobs.prio import serve_prio
from importer.jobs.team import team_digest
from importer.jobs.worker_context import WorkerContext
from importer.kinds.api import Kinds
from importer.problem import OutageError
from importer.profiles import load_profile
from importer.runtime.backoff import pauses
from importer.settings import Settings
from importer.store.database import Database
from importer.store.request_limit import request_slots

log = structlog.get_logger()

# Container runtimes kill after ten seconds.
_FINISH_SECONDS = 2.0
_HAND_BACK_SECONDS = 4.0
_HEALTHY_SECONDS = 30.0


def build_context(settings: Settings, kinds: Kinds) -> WorkerContext:
    """Raises UsageError."""
    profile = load_profile(settings.profile)
    database = Database(settings.mongo_uri)
    slots = request_slots(settings, database, is_prio=settings.poll_request)
    sru = service_at(settings.sru_url, profile, settings, slots, is_prio=settings.poll_request)
    pipeline = pipeline_for(profile, settings, sru)
    return WorkerContext(settings, pipeline, sru, database, kinds)


async def run_worker(context: WorkerContext, stopping: asyncio.Event) -> None:
    """Until `stopping` is set, which a signal does."""
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    serving = asyncio.create_task(_serve(context, stopping))
    serving.add_done_callback(lambda _: stopping.set())
    profile = context.pipeline.profile
    team = {} if context.settings.poll_request else {"team": team_digest(context.settings, profile)}
    log.info("worker started", jobs=context.items.mode, profile=profile.name, **team)
    await stopping.wait()
    await asyncio.wait([serving], timeout=_FINISH_SECONDS)
    serving.cancel()
    await asyncio.wait([serving], timeout=_HAND_BACK_SECONDS)
    log.info("worker stopped")


async def _serve(context: WorkerContext, stopping: asyncio.Event) -> None:
    serve = serve_prio if context.settings.poll_request else serve_bulk
    waits = pauses()
    while not stopping.is_set():
        began, pause = time.monotonic(), 1.0
        try:
            if not context.settings.is_offline():
                await context.items.ensure_indexes()
                await context.outcomes.ensure_indexes()
                await serve(context, stopping)
                if not stopping.is_set():
                    log.info("offline period began")
        except Exception as error:
            waits = pauses() if time.monotonic() - began > _HEALTHY_SECONDS else waits
            pause = next(waits)
            if isinstance(error, OutageError):
                log.warning("waiting for a server", cause=str(error))
            else:
                log.exception("unexpected error")
        with suppress(TimeoutError):
            await asyncio.wait_for(stopping.wait(), pause)
