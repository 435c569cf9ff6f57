"""Several records in flight, results in the order in which they came."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterable, Callable, Coroutine
from typing import Any, TypeVar

Input = TypeVar("Input")
Result = TypeVar("Result")


async def in_order(
    items: AsyncIterable[Input], work: Callable[[Input], Coroutine[Any, Any, Result]], *, at_once: int, window: int
) -> AsyncGenerator[Result, None]:
    """Run `work` on up to `at_once` items at a time, and yield the results in the items' order.

    It reads at most `window` items ahead. If reading raises an error, the earlier results are yielded first.
    """
    slots = asyncio.Semaphore(at_once)

    async def work_in_slot(item: Input) -> Result:
        async with slots:
            return await work(item)

    running: deque[asyncio.Task[Result]] = deque()
    source, failure = aiter(items), None
    try:
        while True:
            try:
                item = await anext(source)
            except StopAsyncIteration:
                break
            except Exception as error:
                failure = error
                break
            running.append(asyncio.create_task(work_in_slot(item)))
            if len(running) >= window:
                yield await running.popleft()
        while running:
            yield await running.popleft()
        if failure:
            raise failure
    finally:
        for task in running:
            task.cancel()
        await asyncio.gather(*running, return_exceptions=True)
