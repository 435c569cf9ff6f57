"""A worker's part in keeping reservations, apart from making them."""

import asyncio

import structlog

from importer.broker.waiting import has_messages
from importer.decision.request import Operation
from importer.jobs import queues
from importer.problem import OutageError
from importer.store.reservations import Reservations

log = structlog.get_logger()

_SWEEP_SECONDS = 60.0


async def is_still_queued(amqp_url: str, operation: Operation, job: str) -> bool:
    return await has_messages(amqp_url, queues.for_loader(operation, job))


async def keep_removing_ended(reservations: Reservations) -> None:
    while True:
        try:
            await reservations.remove_ended()
        except OutageError as error:
            log.debug("sweep of reservations postponed", cause=str(error))
        except Exception:
            log.exception("sweep of reservations failed")
        await asyncio.sleep(_SWEEP_SECONDS)
