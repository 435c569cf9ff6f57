"""Outcomes that were decided anywhere are judged in order, by the job's owner."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing

from importer.decision.outcome import Outcome
from importer.kinds.api import Steps
from importer.runtime.grouped import in_groups

_GROUP_SECONDS = 0.25


async def judged(steps: Steps, decided: AsyncGenerator[Outcome, None]) -> AsyncGenerator[Outcome, None]:
    if steps.judged_together == 1:
        groups: AsyncGenerator[list[Outcome], None] = ([outcome] async for outcome in decided)
    else:
        groups = in_groups(decided, size=steps.judged_together, seconds=_GROUP_SECONDS)
    async with aclosing(decided), aclosing(groups):
        async for group in groups:
            await steps.judge_all(group)
            for outcome in group:
                yield outcome
            await asyncio.sleep(0)  # A run of finished entries must not starve the lease.
