"""The owner of a job cuts it into chunks, decides some, offers the others, and gives all the outcomes in order."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterable, Mapping
from dataclasses import dataclass, field

from importer.decision.outcome import Outcome
from importer.decision.request import Decision, Request
from importer.jobs.progress import Progress
from importer.jobs.sharing.helper import CHUNKS_AT_ONCE, ENTRIES_PER_SEARCH, decide_in_slot
from importer.jobs.sharing.packing import pack_requests, unpack_outcomes, unpack_requests
from importer.jobs.sharing.tickets import Tickets
from importer.jobs.worker_context import WorkerContext
from importer.kinds.api import Kind, Steps
from importer.marc.entry import Entry
from importer.store.chunks import MAX_CHUNK_BYTES, ChunkState
from importer.store.items import Item
from importer.store.leases import Lease

_SMALL_JOB = 50  # Entries. Asking for help would take about as long as doing them.
_CHUNK_ENTRIES = (8, 64)  # The fewest and the most.
_OWN_CHUNKS_ALONE, _OWN_CHUNKS_HELPED = 3, 6  # That may wait behind a slow one.
_CHUNKS_PER_HELPER = 8  # Offered, at work, or decided and waiting for their turn.
_OFFERED_BYTES = 16 << 20
_LOOK_SECONDS = 0.05
_SILENCE_SECONDS = 5.0  # A helper that is at work says so every second.
_LEAST_PATIENCE_SECONDS = 1.0
_PATIENCE_CHUNKS = 2 * CHUNKS_AT_ONCE  # A helper may be half as fast as the owner.


@dataclass
class _Chunk:
    key: str = ""  # If it was offered.
    packed: bytes = b""
    entry_type: type[Entry] = Entry
    state: ChunkState | None = None  # None: the owner decides it.
    since: float = field(default_factory=time.monotonic)
    beats: int = 0
    heard_at: float = field(default_factory=time.monotonic)  # From its helper.
    tasks: deque[asyncio.Task[Outcome]] = field(default_factory=deque)

    @property
    def is_awaited(self) -> bool:
        return self.state in (ChunkState.OFFERED, ChunkState.TAKEN)


def is_worth_sharing(kind: Kind, steps: Steps, entries_left: int | None) -> bool:
    is_small = entries_left is not None and entries_left < _SMALL_JOB
    return steps.shared_entries is not None and not (kind.is_private or kind.register or is_small)


class SharedDeciding:
    def __init__(
        self,
        context: WorkerContext,
        lease: Lease,
        kind: Kind,
        steps: Steps,
        progress: Progress,
        decisions: Mapping[int, Decision],
    ) -> None:
        self._decisions = decisions
        self._chunks, self._job, self._epoch = context.chunks, Item(lease.document), lease.epoch
        self._kind, self._steps, self._progress = kind, steps, progress
        self._tickets = Tickets(context.settings.amqp_url, context.work_queue)
        self._at_once = ENTRIES_PER_SEARCH * context.settings.sru_concurrency
        self._slots = asyncio.Semaphore(self._at_once)
        self._size = min(max(2 * self._at_once, _CHUNK_ENTRIES[0]), _CHUNK_ENTRIES[1])
        self._window: deque[_Chunk] = deque()
        self._undecided = 0  # Of the owner's own entries.
        self._changed = asyncio.Event()
        self._read = self._kept_through = 0
        self._is_all_read = False
        self._read_error: Exception | None = None
        self._looked_at = 0.0
        self._own_seconds: deque[float] = deque(maxlen=2 * self._size)  # From a chunk's start to each entry's end.

    async def outcomes(self, requests: AsyncIterable[Request], saved: int) -> AsyncGenerator[Outcome, None]:
        """Not yet judged. If reading raises an error, the earlier outcomes are given first."""
        self._source, self._read = aiter(requests), saved
        await self._chunks.withdraw_all(self._job.id)
        # One of those entries may have killed its helper, and then the earlier owner. It gets no third worker.
        self._kept_through = await self._chunks.last_unreturned(self._job.id)
        sending = asyncio.create_task(self._tickets.keep_sending())
        try:
            while await self._hand_out():
                for outcome in await self._next_outcomes():
                    yield outcome
            if self._read_error:
                raise self._read_error
        finally:
            tasks = [sending, *(task for chunk in self._window for task in chunk.tasks)]
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _next_outcomes(self) -> list[Outcome]:
        """Those that are ready. If none is, it waits a moment."""
        first, outcomes = self._window[0], []
        if first.state is ChunkState.DECIDED:
            stored = await self._chunks.remove(first.key)
            if stored and stored.state is ChunkState.DECIDED:
                self._window.popleft()
                return unpack_outcomes(stored.data, self._kind.outcome_type)
            self._take_back(first)
        while first.tasks and first.tasks[0].done():
            outcomes.append(first.tasks.popleft().result())
        if first.state is None and not first.tasks:
            self._window.popleft()
            if first.key:
                await self._chunks.remove(first.key)
        elif not outcomes:
            self._changed.clear()
            timer = asyncio.get_running_loop().call_later(_LOOK_SECONDS, self._changed.set)
            await self._changed.wait()
            timer.cancel()
        return outcomes

    async def _hand_out(self) -> bool:
        """Give the owner and each helper something to do. False once all is done."""
        await self._look()
        while self._undecided <= self._at_once and await self._find_own_work():
            pass
        while self._helpers_want_more() and (requests := await self._read_chunk()):
            await self._offer(requests)
        return bool(self._window)

    async def _look(self) -> None:
        if time.monotonic() - self._looked_at < _LOOK_SECONDS:
            return
        if self._read < self._kept_through:  # The helpers that are alive give their chunks back in a second.
            self._kept_through = await self._chunks.last_unreturned(self._job.id)
        if awaited := [chunk for chunk in self._window if chunk.is_awaited]:
            found = await self._chunks.look_at([chunk.key for chunk in awaited])
            for chunk in awaited:
                stored = found.get(chunk.key)
                state, beats = (stored.state, stored.beats) if stored else (ChunkState.WITHDRAWN, 0)
                if state is not chunk.state:
                    chunk.since = time.monotonic()
                elif beats == chunk.beats:
                    continue
                chunk.state, chunk.beats, chunk.heard_at = state, beats, time.monotonic()
                if stored and state is not ChunkState.WITHDRAWN:
                    self._progress.note_helper(stored.helper)
        self._looked_at = time.monotonic()

    async def _find_own_work(self) -> bool:
        for chunk in self._window:
            if chunk.state is ChunkState.WITHDRAWN:
                self._take_back(chunk)
                return True
        if self._has_own_room() and (requests := await self._read_chunk()):
            self._window.append(_Chunk())
            self._start(self._window[-1], requests)
            return True
        # With nothing new to do, the owner does what no helper has begun, or has had for too long.
        for chunk in self._window:
            is_due = chunk.state is ChunkState.OFFERED or (chunk.state is ChunkState.TAKEN and self._is_overdue(chunk))
            if chunk.state and is_due and await self._chunks.withdraw(chunk.key, chunk.state):
                self._take_back(chunk)
                return True
        return False

    def _is_overdue(self, chunk: _Chunk) -> bool:
        """Its helper is silent, or far slower than the owner, however slow the catalogue is for both."""
        patience = max(_PATIENCE_CHUNKS * max(self._own_seconds, default=0), _LEAST_PATIENCE_SECONDS)
        return self._looked_at - chunk.heard_at > _SILENCE_SECONDS or self._looked_at - chunk.since > patience

    def _has_own_room(self) -> bool:
        own = sum(chunk.state is None for chunk in self._window)
        most = _OWN_CHUNKS_ALONE if own == len(self._window) else _OWN_CHUNKS_HELPED
        return own < most * max(1, self._at_once * 2 // self._size)

    def _helpers_want_more(self) -> bool:
        helpers = self._tickets.takers
        if not helpers or self._tickets.is_backed_up or self._read < self._kept_through:
            return False
        return (
            self._steps.shared_entries is not None
            and sum(chunk.is_awaited for chunk in self._window) <= CHUNKS_AT_ONCE * helpers
            and len(self._window) < _CHUNKS_PER_HELPER * helpers + _OWN_CHUNKS_HELPED
            and sum(len(chunk.packed) for chunk in self._window) < _OFFERED_BYTES
            and self._has_own_room()  # A chunk that cannot be offered becomes its own.
        )

    async def _read_chunk(self) -> list[Request]:
        requests: list[Request] = []
        while not self._is_all_read and len(requests) < self._size:
            try:
                requests.append(await anext(self._source))
            except StopAsyncIteration:
                self._is_all_read = True
            except Exception as error:
                self._is_all_read, self._read_error = True, error
        self._read += len(requests)
        return requests

    async def _offer(self, requests: list[Request]) -> None:
        chunk, entry_type = _Chunk(), self._steps.shared_entries
        self._window.append(chunk)
        try:
            packed = pack_requests(requests)
        except ValueError:  # Text that JSON cannot hold.
            packed = b""
        if not entry_type or not 0 < len(packed) <= MAX_CHUNK_BYTES:
            self._start(chunk, requests)
            return
        chunk.key = f"{self._job.id}/{self._epoch}/{self._read}"
        chunk.packed, chunk.entry_type, chunk.state = packed, entry_type, ChunkState.OFFERED
        await self._chunks.offer(chunk.key, self._job.id, self._read, packed)
        self._tickets.send(chunk.key)

    def _take_back(self, chunk: _Chunk) -> None:
        self._start(chunk, unpack_requests(chunk.packed, chunk.entry_type, self._decisions))

    def _start(self, chunk: _Chunk, requests: list[Request]) -> None:
        chunk.state, chunk.packed, began = None, b"", time.monotonic()
        self._undecided += len(requests)
        chunk.tasks.extend(asyncio.create_task(self._decide(request, began)) for request in requests)

    async def _decide(self, request: Request, began: float) -> Outcome:
        try:
            return await decide_in_slot(self._slots, self._steps, request)
        finally:
            self._undecided -= 1
            self._own_seconds.append(time.monotonic() - began)
            self._changed.set()
