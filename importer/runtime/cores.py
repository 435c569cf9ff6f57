"""A command's work on each item, spread over several processes, with the results in the items' order.

The command's own process is one of them: it works on a batch whenever every helper is busy or still starting.
"""

import asyncio
import pickle
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterable, AsyncIterator
from contextlib import ExitStack, aclosing, suppress
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from importer.runtime.head_start import helper_count, next_helper
from importer.runtime.helper_process import Setup

Item = TypeVar("Item")
Result = TypeVar("Result")
Given = TypeVar("Given", contravariant=True)
Made = TypeVar("Made", covariant=True)

SMALL = 300  # A run of no more items is over before a helper could start.
_BATCH_ITEMS, _BATCH_BYTES = 64, 1 << 17
_BATCHES_A_HELPER = 4  # Enough to keep it busy while the command works on one, and judges others.
_WAIT_SECONDS = 0.05


class Task(Protocol[Given, Made]):
    """Work on an item that needs no other item, and changes nothing."""

    async def do(self, item: Given) -> Made:
        """In the command's own process."""

    def setup(self, stack: ExitStack) -> Setup:
        """What a helper calls to get its work. The stack is closed once every helper has done so."""

    def pack(self, item: Given) -> bytes:
        """Empty for an item that is not worth sending."""

    def unpack(self, item: Given, result: bytes) -> Made: ...


@dataclass
class _Batch(Generic[Item, Result]):
    items: list[Item] = field(default_factory=list)
    packed: list[bytes] = field(default_factory=list)
    size: int = 0
    done_here: list[Result] = field(default_factory=list)
    reply: list[bytes] = field(default_factory=list)
    helper: "_Helper[Item, Result] | None" = None  # While its reply is awaited.


class _Helper(Generic[Item, Result]):
    def __init__(self, setup: bytes) -> None:
        self.process = next_helper()
        self.batches: deque[_Batch[Item, Result]] = deque()
        self.is_ready = False
        self._setup = setup

    def give(self, batch: _Batch[Item, Result]) -> None:
        self.process.send(batch.packed)
        self.batches.append(batch)
        batch.helper = self

    def collect(self, seconds: float = 0) -> None:
        while (reply := self.process.reply(seconds)) is not None:
            seconds = 0
            if self._setup:
                self.process.send([self._setup])
                self._setup = b""
            elif not self.is_ready:
                self.is_ready = True
            else:
                batch = self.batches.popleft()
                batch.reply, batch.helper = reply, None


class Cores(Generic[Item, Result]):
    def __init__(self, task: Task[Item, Result], processes: int | None) -> None:
        """`processes` counts the command's own. None is one for each processor."""
        self._task = task
        self._processes = processes
        self._count = 0
        self._helpers: list[_Helper[Item, Result]] = []
        self._starting = ExitStack()

    def close(self) -> None:
        with self._starting:
            while self._helpers:
                self._helpers.pop().process.close()

    async def results(self, items: AsyncIterable[Item]) -> AsyncGenerator[tuple[Item, Result], None]:
        """Any error, of reading or of the work, comes after the results before it. Raises HelperDiedError."""
        source = aiter(items)
        if not self._helpers:
            async for item in source:
                yield item, await self._task.do(item)
                self._count += 1
                if self._count % _BATCH_ITEMS == 0:
                    await asyncio.sleep(0)  # Here a lease is renewed, or the run is cancelled.
                if self._count == SMALL and self._start_helpers():
                    break
            else:
                return
        async with aclosing(self._finished_batches(source)) as batches:
            async for batch in batches:
                for number, item in enumerate(batch.items):
                    if number < len(batch.done_here):
                        yield item, batch.done_here[number]
                    elif batch.reply and batch.reply[number]:
                        yield item, self._task.unpack(item, batch.reply[number])
                    else:
                        yield item, await self._task.do(item)

    def _start_helpers(self) -> bool:
        if wanted := helper_count(self._processes):
            with suppress(OSError):  # With no room for more processes, those that there are do the work.
                setup = pickle.dumps(self._task.setup(self._starting))
                for _ in range(wanted):
                    self._helpers.append(_Helper(setup))
        return bool(self._helpers)

    async def _finished_batches(self, source: AsyncIterator[Item]) -> AsyncGenerator[_Batch[Item, Result], None]:
        waiting: deque[_Batch[Item, Result]] = deque()
        window = _BATCHES_A_HELPER * (len(self._helpers) + 1)
        has_more, failure = True, None
        while has_more or waiting:
            if has_more:
                batch: _Batch[Item, Result] = _Batch()
                try:
                    has_more = await self._fill(batch, source)
                except Exception as error:
                    has_more, failure = False, error
                await self._assign(batch)
                waiting.append(batch)
            # One at a time while there is more to read, so that the helpers are fed between the batches.
            if not waiting[0].helper or len(waiting) >= window or not has_more:
                while helper := waiting[0].helper:
                    helper.collect(_WAIT_SECONDS)
                    await asyncio.sleep(0)
                yield waiting.popleft()
            await asyncio.sleep(0)
        if failure:
            raise failure

    async def _fill(self, batch: _Batch[Item, Result], source: AsyncIterator[Item]) -> bool:
        """Whether there may be more."""
        async for item in source:
            try:
                packed = self._task.pack(item)
            except UnicodeError:  # Half a character cannot be sent, so the item is done here.
                packed = b""
            batch.items.append(item)
            batch.packed.append(packed)
            batch.size += len(packed)
            if len(batch.items) == _BATCH_ITEMS or batch.size >= _BATCH_BYTES:
                return True
        return False

    async def _assign(self, batch: _Batch[Item, Result]) -> None:
        for helper in self._helpers:
            helper.collect()
        if all(helper.is_ready for helper in self._helpers):
            self._starting.close()
        free = [helper for helper in self._helpers if helper.is_ready and len(helper.batches) < _BATCHES_A_HELPER]
        if free:
            min(free, key=lambda helper: len(helper.batches)).give(batch)
        else:
            with suppress(Exception):  # The item is tried again when its turn has come.
                for item in batch.items:
                    batch.done_here.append(await self._task.do(item))
        batch.packed = []
