"""Items in groups, without holding any back for long."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator
from typing import TypeVar

Item = TypeVar("Item")


async def in_groups(items: AsyncIterator[Item], *, size: int, seconds: float) -> AsyncGenerator[list[Item], None]:
    """A group ends when it is full, or `seconds` after its first item. An error comes after the items before it."""
    group: list[Item] = []
    deadline = 0.0
    coming = asyncio.ensure_future(anext(items))
    try:
        while True:
            await asyncio.wait([coming], timeout=max(0.0, deadline - time.monotonic()) if group else None)
            if coming.done() and coming.exception():
                break
            if coming.done():
                deadline = deadline if group else time.monotonic() + seconds
                group.append(coming.result())
                coming = asyncio.ensure_future(anext(items))
            if group and (len(group) == size or time.monotonic() >= deadline):
                yield group
                group = []
        if group:
            yield group
        if not isinstance(coming.exception(), StopAsyncIteration):
            coming.result()
    finally:
        coming.cancel()
        await asyncio.gather(coming, return_exceptions=True)
