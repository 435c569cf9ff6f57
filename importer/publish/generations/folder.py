"""A folder of generations, as a server sees it."""

import fcntl
import os
import re
import time
from pathlib import Path

from importer.problem import UsageError, excerpt
from importer.publish.generations.generation import Generation

CURRENT = "current"  # A file that holds the name of the generation that is served.
SWITCHING = ".switching"  # Locked by a build from before it reads the time of the switch until it has switched.
TRIAL = "trial"
NAME_FORMAT = "%Y-%m-%dT%H%M%SZ"
_NAME = re.compile(r"\d{4}-\d\d-\d\dT\d{6}Z", re.ASCII)


def is_generation_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


class GenerationFolder:
    """Keeps generations open, so it is cheap to ask on every request. Use it from one thread."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._open: dict[str, Generation] = {}

    def response_time(self) -> float:
        """The time for a responseDate. Ask for it *before* `current`.

        While a build is switching, the clock stands still. So whatever the new generation changes has a datestamp no
        earlier than any responseDate given with the old one, however long the switch takes.
        """
        now = time.time()
        try:
            with (self.path / SWITCHING).open("rb") as marker:
                try:
                    fcntl.flock(marker, fcntl.LOCK_SH | fcntl.LOCK_NB)
                except BlockingIOError:
                    return min(now, os.fstat(marker.fileno()).st_mtime)
        except (FileNotFoundError, NotADirectoryError):
            pass
        return now

    def current_name(self) -> str | None:
        try:
            name = (self.path / CURRENT).read_text(encoding="utf-8-sig", errors="replace").strip()
        except (FileNotFoundError, NotADirectoryError):
            return None
        if not is_generation_name(name):
            raise UsageError(
                f"{self.path / CURRENT} holds {excerpt(name)}, which names no generation. "
                "Write the name of the newest generation's folder in it."
            )
        return name

    def current(self) -> Generation:
        """Raises UsageError if there is none."""
        name = self.current_name()
        if name is None:
            raise UsageError(
                f"{self.path} holds no generation. Make one with `importer publish build SOURCE --into {self.path}`."
            )
        if generation := self.named(name):
            return generation
        if self.current_name() != name:  # A build has just switched and pruned.
            return self.current()
        raise UsageError(f"{self.path / CURRENT} names {name}, which is not there. Restore it from a backup.")

    def named(self, name: str) -> Generation | None:
        """None if it has been pruned, or never was. The name may be any text."""
        if not is_generation_name(name):
            return None
        # Not closed, as a reply may still be reading it: its file is freed with the last reference.
        self._open = {known: each for known, each in self._open.items() if each.path.is_dir()}
        if name not in self._open:
            try:
                self._open[name] = Generation(self.path / name)
            except UsageError:
                if (self.path / name).is_dir():
                    raise
        return self._open.get(name)

    def names(self) -> list[str]:
        """The oldest first."""
        return sorted(each.name for each in self.path.iterdir() if is_generation_name(each.name) and each.is_dir())

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()
