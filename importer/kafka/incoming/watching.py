"""When a file's messages are looked at: once it has been quiet for a moment, and again once it is idle.

Both count only after the whole group has stored all that the topic held. Until then a line that seems to be missing,
or an earlier copy of one that is there, may lie unread in another process's partition.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

import structlog

from importer.control.job_stores import JobStores
from importer.kafka.incoming.closing import FileCloser
from importer.problem import OutageError
from importer.store.kafka_lines import KafkaLines, Waiting

log = structlog.get_logger()

PAUSE_SECONDS = 0.25
QUIET_SECONDS = 0.75
_LONGEST_COUNTED_ROUND = 2.0  # A longer one was spent behind the topic, or waiting for a server.


@dataclass
class _Watched:
    waiting: Waiting
    quiet_seconds: float = 0.0
    was_tried: bool = False


class Watcher:
    def __init__(self, stores: JobStores, lines: KafkaLines, idle_ms: int) -> None:
        self._stores, self._lines, self._idle_ms = stores, lines, idle_ms
        self._files: dict[str, _Watched] = {}

    async def look(self, catch_up: Callable[[], Awaitable[bool]]) -> None:
        """`catch_up` returns when the group has passed the topic's present end, and says if it already had."""
        before, began = await self._lines.waiting(), time.monotonic()
        await asyncio.sleep(PAUSE_SECONDS)
        was_caught_up = bool(before) and await catch_up()
        elapsed = min(time.monotonic() - began, _LONGEST_COUNTED_ROUND) if was_caught_up else PAUSE_SECONDS
        after = await self._lines.waiting() if before else {}
        earlier, self._files = self._files, {}
        for file, waiting in after.items():
            if before.get(file) == waiting:
                watched = earlier.get(file)
                self._files[file] = watched if watched and watched.waiting == waiting else _Watched(waiting)
                self._files[file].quiet_seconds += elapsed
        for file, watched in list(self._files.items()):
            await self._close_if_due(file, watched)

    async def _close_if_due(self, file: str, watched: _Watched) -> None:
        waiting = watched.waiting
        is_idle = watched.quiet_seconds * 1000 >= self._idle_ms
        may_be_whole = waiting.least_total is not None and waiting.messages >= waiting.least_total
        if not is_idle and (watched.was_tried or not may_be_whole or watched.quiet_seconds < QUIET_SECONDS):
            return
        try:
            if closing := await self._lines.begin_closing(file, waiting, is_idle=is_idle):
                await FileCloser(self._stores, self._lines, closing, self._idle_ms).close()
                watched.was_tried = len(closing.batches) == waiting.batches  # Not if it finished an older closing.
        except OutageError:
            raise
        except Exception:  # The other files go on, and this one is tried again when it is next idle.
            log.exception("file postponed", file=file)
            watched.was_tried, watched.quiet_seconds = True, 0.0
