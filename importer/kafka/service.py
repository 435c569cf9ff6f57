"""The Kafka service's life: gather lines and send results, through outages, until a signal.

The two halves meet only in MongoDB, so each goes on while the other waits for a server.
"""

import asyncio
import signal
import time
from collections.abc import Awaitable, Callable, Mapping

import structlog

from importer.problem import OutageError, UsageError
from importer.runtime.backoff import pauses

log = structlog.get_logger()

Half = Callable[[], Awaitable[None]]

_HAND_BACK_SECONDS = 7.0  # Container runtimes kill after ten.
_HEALTHY_SECONDS = 30.0
_REFUSED_SECONDS = 30.0  # A wrong password, tried often, may lock the account.


async def run_halves(halves: Mapping[str, Half], stopping: asyncio.Event) -> None:
    """Until `stopping` is set, which a signal does."""
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    running = [asyncio.create_task(_keep_running(name, half, stopping)) for name, half in halves.items()]
    for task in running:
        task.add_done_callback(lambda _: stopping.set())
    log.info("kafka service started")
    await stopping.wait()
    for task in running:
        task.cancel()
    await asyncio.wait(running, timeout=_HAND_BACK_SECONDS)
    log.info("kafka service stopped")


async def _keep_running(name: str, half: Half, stopping: asyncio.Event) -> None:
    waits = pauses()
    while not stopping.is_set():
        began = time.monotonic()
        try:
            await half()
        except UsageError as error:
            log.error("cannot go on", work=name, cause=str(error))
            await asyncio.sleep(_REFUSED_SECONDS)
        except OutageError as error:
            log.warning("waiting for a server", work=name, cause=str(error))
        except asyncio.CancelledError:
            if stopping.is_set():
                raise
            # aiokafka passes on the cancellation of its own tasks when a connection is lost.
            log.warning("waiting for a server", work=name, cause="Kafka's client was interrupted")
        except Exception:
            log.exception("unexpected error", work=name)
        waits = pauses() if time.monotonic() - began > _HEALTHY_SECONDS else waits
        await asyncio.sleep(next(waits))
