"""Waiting for a target that is away, or asks us to slow down."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

import structlog

from importer.catalogue.targets.api import TargetAwayError
from importer.problem import OutageError
from importer.runtime.backoff import pauses
from importer.runtime.logs import without_secrets

log = structlog.get_logger()
Answer = TypeVar("Answer")


async def patiently(call: Callable[[], Awaitable[Answer]]) -> Answer:
    """Makes the call again for as long as it raises OutageError."""
    waits, said = pauses(), ""
    while True:
        try:
            return await call()
        except OutageError as error:
            if str(error) != said:
                said = str(error)
                log.warning("waiting for the catalogue", cause=without_secrets(said))
            asked = error.wait_seconds if isinstance(error, TargetAwayError) else 0
        await asyncio.sleep(max(next(waits), asked))
