"""A folder of generations, as the one build that holds its lock changes it. A kill at any step leaves it sound."""

import asyncio
import fcntl
import os
import shutil
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from importer.problem import UsageError
from importer.publish.generations.folder import (
    CURRENT,
    NAME_FORMAT,
    SWITCHING,
    TRIAL,
    GenerationFolder,
    is_generation_name,
)
from importer.publish.generations.generation import Generation
from importer.publish.generations.layout import FILE_NAME
from importer.publish.generations.writer import GenerationWriter
from importer.runtime.disk import sync, take_lock

_LOCK = ".lock"
_DRAFT = ".building"
_NEXT = ".next"  # Becomes CURRENT. While it is there, the generation that it names has never been served.
_DISCARDED = ".discarded"
_SECONDS_BETWEEN_TRIES = 0.1


class LockedFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.draft = path / _DRAFT
        self._generations = GenerationFolder(path)

    def previous(self) -> Generation | None:
        if self._generations.current_name():
            return self._generations.current()
        if names := self._generations.names():  # Starting afresh would forget their datestamps and deletions.
            raise UsageError(
                f"{self.path} holds generations, but not the file `{CURRENT}`. "
                f"Make that file, with the line {names[-1]}, or build into an empty folder."
            )
        return None

    async def switch(self, writer: GenerationWriter) -> tuple[str, int]:
        """Serves the draft. Gives its name and its datestamp, which is later than any before, whatever the clock."""
        names = self._generations.names()
        earliest = _time_of(names[-1]) + 1 if names else 0
        await wait_for_second(earliest)
        with (self.path / SWITCHING).open("wb") as marker:
            os.utime(marker.fileno())
            fcntl.flock(marker, fcntl.LOCK_EX)
            stamp = max(int(time.time()), earliest)
            name = datetime.fromtimestamp(stamp, UTC).strftime(NAME_FORMAT)
            writer.stamp(stamp)
            sync(self.draft)
            with (self.path / _NEXT).open("w") as pointer:
                print(name, file=pointer, flush=True)
                os.fsync(pointer.fileno())
            self.draft.rename(self.path / name)
            sync(self.path)
            (self.path / _NEXT).replace(self.path / CURRENT)
        sync(self.path)
        return name, stamp

    def keep_as_trial(self, writer: GenerationWriter) -> None:
        writer.stamp(int(time.time()))
        (self.path / TRIAL).mkdir(exist_ok=True)
        (self.draft / FILE_NAME).replace(self.path / TRIAL / FILE_NAME)

    def prune(self, keep: int) -> list[str]:
        """After a switch, when the newest is the one served. Gives the names of those that it removed."""
        names = [name for name in self._generations.names() if (self.path / name / FILE_NAME).exists()]
        for name in names[:-keep]:
            self._discard(self.path / name)
        return names[:-keep]

    def tidy(self) -> None:
        """Removes what a build that did not switch has left, this one or a killed one."""
        self._generations.close()
        shutil.rmtree(self.path / _DISCARDED, ignore_errors=True)  # Pruning reports that, and no build need fail.
        if self.draft.exists():
            shutil.rmtree(self.draft)
        if (pointer := self.path / _NEXT).exists():
            name = pointer.read_text(errors="replace").strip()
            if is_generation_name(name) and name != self._generations.current_name() and (self.path / name).exists():
                self._discard(self.path / name)
            pointer.unlink()

    def _discard(self, generation: Path) -> None:
        """Renamed first, so that half a generation never has a generation's name."""
        shutil.rmtree(generation.rename(self.path / _DISCARDED))


@asynccontextmanager
async def locked_folder(path: Path, on_waiting: Callable[[], None]) -> AsyncIterator[LockedFolder]:
    """Waits for any other build. The lock ends with its process, however that ends."""
    while not (lock := _try_lock(path)):
        on_waiting()
        await asyncio.sleep(_SECONDS_BETWEEN_TRIES)
    with lock:
        folder = LockedFolder(path)
        folder.tidy()
        try:
            yield folder
        finally:
            folder.tidy()


async def wait_for_second(second: int) -> None:
    """Only if it is the next one: a clock that was set back could take hours."""
    while 0 < (remaining := second - time.time()) <= 1:  # noqa: ASYNC110
        await asyncio.sleep(remaining)


def _try_lock(path: Path) -> BinaryIO | None:
    try:
        path.mkdir(parents=True, exist_ok=True)
        return take_lock(path / _LOCK)
    except OSError as error:
        cause = "It is a file" if path.is_file() else error.strerror
        raise UsageError(f"Cannot build into {path}: {cause}. Name a folder that you may write to.") from None


def _time_of(name: str) -> int:
    return int(datetime.strptime(name, NAME_FORMAT).replace(tzinfo=UTC).timestamp())
