"""The loader's life: take jobs, prio before bulk, through outages and offline periods, until a signal.

There is one way to recover from anything: give the job back, and let the next claim go on from its queues.
"""

import asyncio
import signal
import time
from contextlib import suppress

import structlog

from importer.broker.connection import BrokerRefusalError
from importer.jobs import endings
from importer.kinds.api import JobError
from importer.load.loader.chunks import QueueBusyError
from importer.load.loader.context import LoaderContext
from importer.load.loader.job_load import JobLoad
from importer.problem import OutageError, UsageError
from importer.runtime import metrics
from importer.runtime.backoff import pauses
from importer.runtime.logs import without_secrets
from importer.store.database import Document
from importer.store.items import Mode
from importer.store.leases import MAX_TRIES, LeaseLostError
from importer.store.load_leases import LoadLease

log = structlog.get_logger()

# Container runtimes kill after ten seconds.
_FINISH_SECONDS, _HAND_BACK_SECONDS = 4.0, 3.0
_HEALTHY_SECONDS = 30.0
_REFUSED_SECONDS = 30.0  # A wrong password, tried often, may lock the account.
_REST_SECONDS = 1.0
_LONGEST_RENEWAL_PAUSE = 2.0


class _PausedError(Exception):
    """The loader is stopping, or its offline period has begun."""


async def run_loader(context: LoaderContext, stopping: asyncio.Event) -> None:
    """Until `stopping` is set, which a signal does."""
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    serving = asyncio.create_task(Loader(context, stopping).serve())
    serving.add_done_callback(lambda _: stopping.set())
    log.info("loader started", profile=context.profile.name)
    await stopping.wait()
    await asyncio.wait([serving], timeout=_FINISH_SECONDS)
    serving.cancel()
    await asyncio.wait([serving], timeout=_HAND_BACK_SECONDS)
    log.info("loader stopped")


class Loader:
    def __init__(self, context: LoaderContext, stopping: asyncio.Event) -> None:
        self._context = context
        self._stopping = stopping

    async def serve(self) -> None:
        waits = pauses()
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                await self._context.ensure_indexes()
                await self._context.personal_data.delete_due(self._context.settings.amqp_url)
                while not self._stopping.is_set():
                    await self.load_all()
                    await self._sleep(max(self._context.settings.poll_wait_time, 1) / 1000)
            except UsageError as error:
                log.error("cannot load", cause=str(error))
                await self._sleep(_REFUSED_SECONDS)
            except Exception as error:
                if isinstance(error, OutageError):
                    log.warning("waiting for a server", cause=str(error))
                else:
                    log.exception("unexpected error")
                waits = pauses() if time.monotonic() - began > _HEALTHY_SECONDS else waits
                await self._sleep(next(waits))

    async def load_all(self) -> None:
        """Until no job is waiting. Raises OutageError and UsageError."""
        while await self._load_next("prio") or await self._load_next("bulk"):
            await self._context.personal_data.delete_due(self._context.settings.amqp_url)

    async def _sleep(self, seconds: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), seconds)

    def _is_paused(self) -> bool:
        return self._stopping.is_set() or self._context.settings.is_offline()

    async def _load_next(self, mode: Mode) -> bool:
        if self._is_paused():
            return False
        lease = await LoadLease.claim_oldest(self._context.database, mode, self._context.settings.lease_seconds)
        if lease is None:
            return False
        with structlog.contextvars.bound_contextvars(correlationId=lease.item.id):
            try:
                await self._load(lease)
            except LeaseLostError:
                log.info("job was aborted, deleted or taken over")
        return True

    async def _load(self, lease: LoadLease) -> None:
        async def give_way() -> None:
            while lease.mode == "bulk" and await self._load_next("prio"):
                pass
            if lease.mode == "bulk" and self._is_paused():
                raise _PausedError

        log.info("load begun", epoch=lease.epoch)
        keeper = asyncio.create_task(_keep_renewing(lease))
        try:
            await _end(lease, await JobLoad(self._context, lease, keeper, give_way).run())
        except JobError as error:
            await _end(lease, endings.failed(lease.item, error.status, str(error)))
        except BrokerRefusalError as error:
            await _end(lease, endings.failed(lease.item, 502, str(error)))
        except _PausedError:
            await lease.release({})
        except QueueBusyError:
            waiting_for = "RabbitMQ has yet to take the job's messages back from an earlier loader"
            await lease.release({"loading.waitingFor": waiting_for}, rest_seconds=_REST_SECONDS)
        except (OutageError, UsageError, asyncio.CancelledError) as error:
            with suppress(OutageError, LeaseLostError):  # If it cannot be said, the lease runs out.
                await lease.release({"loading.waitingFor": without_secrets(str(error))})
            raise
        except LeaseLostError:
            raise
        except Exception as error:
            await _note_failure(lease, error)
        finally:
            keeper.cancel()
            await asyncio.gather(keeper, return_exceptions=True)


async def _keep_renewing(lease: LoadLease) -> None:
    while True:
        await asyncio.sleep(min(_LONGEST_RENEWAL_PAUSE, lease.seconds / 4))
        with suppress(OutageError):  # The work will meet it too, if it lasts.
            await lease.renew()


async def _end(lease: LoadLease, ending: Document) -> None:
    await lease.release(ending | {"loading.waitingFor": ""})
    log.info("load ended", state=ending["queueItemState"])
    metrics.JOBS.labels(ending["queueItemState"]).inc()


async def _note_failure(lease: LoadLease, error: Exception) -> None:
    log.exception("load failed")
    failures = lease.item.part("loading").get("failures", 0) + 1
    if failures < MAX_TRIES:
        await lease.release({"loading.failures": failures}, rest_seconds=_REST_SECONDS)
        return
    cause = f"Gave up after {MAX_TRIES} tries that got no further: {type(error).__name__}. See the loader's log."
    await _end(lease, endings.failed(lease.item, 500, cause))
