"""Holding a schedule's lease for as long as its run takes, and then setting its next time."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import structlog

from importer.problem import OutageError, UsageError
from importer.schedule.api import Work
from importer.schedule.timing import Scheduled, backoff
from importer.store.database import Document
from importer.store.leases import Lease, LeaseLostError, MongoExpression

log = structlog.get_logger(__name__)
_CLEAN_UP_SECONDS = 5


async def run_held(work: Work, lease: Lease) -> bool:
    """Whether it went well. Raises OutageError and LeaseLostError."""
    definition = work.definition(lease.document)
    run = await _while_renewing(lease, work.carry_out(lease))
    await lease.release(_ending(definition, lease.document, run))
    log.info("%s %s: %s", work.schedules.noun, definition.name, run["error"] or run.get("counts") or run["status"])
    return not run["error"]


async def run_now(work: Work, name: str, seconds: float) -> bool:
    noun = work.schedules.noun
    await work.prepare()
    work.definition(await work.schedules.named(name))
    lease = await work.schedules.claim(name, seconds)
    if lease is None:
        raise UsageError(f"The {noun} {name} is running now. `importer {noun} show {name}` tells when it has ended.")
    try:
        return await run_held(work, lease)
    except LeaseLostError:
        raise UsageError(f"The {noun} {name} was removed or taken over during the run.") from None


async def _while_renewing(lease: Lease, run: Coroutine[Any, Any, Document]) -> Document:
    working = asyncio.create_task(run)
    try:
        while not (await asyncio.wait([working], timeout=lease.seconds / 4))[0]:
            await lease.write({})
        return working.result()
    except asyncio.CancelledError:
        await _stop(working)  # First, or the next holder would start beside it.
        with suppress(OutageError, LeaseLostError):
            await lease.release({"lease.tries": lease.tries - 1})  # A stop is not the schedule's fault.
        raise
    except Exception:
        await _stop(working)
        raise


async def _stop(working: asyncio.Task[Document]) -> None:
    working.cancel()
    await asyncio.wait([working], timeout=_CLEAN_UP_SECONDS)


def _ending(definition: Scheduled, stored: Document, run: Document) -> Document:
    now, start = datetime.now(UTC), stored.get("startAt")
    failures = stored.get("failures", 0) + 1 if run["error"] else 0
    if start and start > stored["nextRun"]:  # A trial run does not use up the time that was set.
        due = definition.first_run(start)
    elif failures and not run.get("isFinal"):
        due = now + backoff(failures)
    else:
        due = definition.next_after(now)
    # A schedule that was changed during the run has been given its own time.
    is_as_claimed = {"$eq": ["$nextRun", stored["nextRun"]]}
    ending = {
        "committed": None,
        "lease.tries": 0,
        "failures": failures,
        "nextRun": MongoExpression({"$cond": [is_as_claimed, due, "$nextRun"]}),
    }
    return ending | ({"paused": True} if run.get("isGone") else {})
