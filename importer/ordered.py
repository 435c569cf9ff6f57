"""Several records in flight, results in the order in which they came."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterable, Callable, Coroutine
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_FIRST_WINDOW = 8


async def in_order(
    items: AsyncIterable[Item], work: Callable[[Item], Coroutine[Any, Any, Result]], window: int
) -> AsyncGenerator[Result, None]:
    """If the items break off with an error, the results of those before it still come first.

    The window opens by degrees. Were it full at once, all in it would share the servers, and the first result be late.
    """
    running: deque[asyncio.Task[Result]] = deque()
    source, failure, opening = aiter(items), None, min(_FIRST_WINDOW, window)
    try:
        while True:
            try:
                item = await anext(source)
            except StopAsyncIteration:
                break
            except Exception as error:
                failure = error
                break
            running.append(asyncio.create_task(work(item)))
            if len(running) >= opening:
                yield await running.popleft()
                opening = min(opening + 1, window)
        while running:
            yield await running.popleft()
        if failure:
            raise failure
    finally:
        for task in running:
            task.cancel()
        await asyncio.gather(*running, return_exceptions=True)
