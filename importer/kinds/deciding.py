"""Takes a job's entries through its kind's steps: several are decided at a time, and then judged in order."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterable
from contextlib import aclosing
from functools import partial

from importer.decision.outcome import Outcome
from importer.decision.request import Request
from importer.kinds.api import Steps
from importer.pipeline.unfollowed import note_unfollowed_decision
from importer.pipeline.verdicts import settle
from importer.runtime.grouped import in_groups
from importer.runtime.ordered import in_order

# For each search allowed: the entries at work, so that a connection always has a taker but none waits long for one,
# and those that may wait behind a slow one.
_AT_ONCE, _LOOK_AHEAD = 2, 8
_GROUP_SECONDS = 0.25  # The longest that a decided entry waits for others to be judged with.


async def decide_one(steps: Steps, request: Request) -> Outcome:
    """Raises OutageError. Any other failure is the outcome of this entry alone."""
    outcome = steps.identify(request)
    if outcome.is_accepted and not request.is_decided:
        await settle(outcome, steps.decide(request, outcome))
    note_unfollowed_decision(request, outcome)
    return outcome


def decide_all(steps: Steps, requests: AsyncIterable[Request], concurrency: int) -> AsyncGenerator[Outcome, None]:
    at_once, window = _AT_ONCE * concurrency, _LOOK_AHEAD * concurrency
    return judged(steps, in_order(requests, partial(decide_one, steps), at_once=at_once, window=window))


async def judged(steps: Steps, decided: AsyncGenerator[Outcome, None]) -> AsyncGenerator[Outcome, None]:
    """In order and in one place, wherever they were decided."""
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
