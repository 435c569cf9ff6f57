"""A run's files. They are drafted in a hidden folder, and take their names together, once all are whole."""

import errno
import os
import re
import shutil
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import BinaryIO

from importer.runtime.disk import sync, take_lock

DELETED_IDS, ERRORS, REPORT = "_Deleted_Bibs.txt", "_ERROR.txt", "_Report.log"
_DRAFTS = ".exporting"
_LONGEST_NAME = 100
_RUNNING_STATUS = re.compile(rb"^(Status: +)running$", re.MULTILINE)


def safe_name(name: str) -> str:
    """Letters, digits and `-_.` pass through any shell, URL and file system. Accents are dropped."""
    letters = "".join(each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each))
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", letters)[:_LONGEST_NAME].strip("._-") or "export"


def default_name(profile: str) -> str:
    """A profile's file gives its own name, wherever it lies: `/etc/tern/discovery.toml` is `discovery`."""
    return safe_name(Path(profile).stem)


def default_folder(profile: str) -> Path:
    return Path("export", default_name(profile)).absolute()


class RunFolder:
    def __init__(self, path: Path, name: str, start: datetime) -> None:
        """Raises OSError if the folder cannot be written."""
        self.path = path
        self.has_report = False
        path.mkdir(parents=True, exist_ok=True)
        self._clear_leftovers()
        while True:
            self.run = f"{safe_name(name)}-{start:%Y-%m-%dT%H%M%S}"
            self.drafts = path / f".{self.run}{_DRAFTS}"
            if lock := self._reserve():
                break
            start += timedelta(seconds=1)  # Names then still sort in the order of their runs.
        self._lock = lock
        self._drafted: list[str] = []

    def close(self) -> None:
        with self._lock:
            shutil.rmtree(self.drafts, ignore_errors=True)

    def _clear_leftovers(self) -> None:
        """Those of runs that were killed. A living run holds its lock."""
        for drafts in self.path.glob(f".*{_DRAFTS}"):
            with suppress(OSError):
                if not drafts.is_symlink() and (lock := take_lock(drafts / "lock")):
                    with lock:
                        self._mark_as_interrupted(drafts)
                        shutil.rmtree(drafts)

    def _mark_as_interrupted(self, drafts: Path) -> None:
        report = self.path / f"{drafts.stem[1:]}{REPORT}"
        if report.is_file():
            (drafts / "report").write_bytes(_RUNNING_STATUS.sub(rb"\1interrupted", report.read_bytes()))
            (drafts / "report").replace(report)

    def _reserve(self) -> BinaryIO | None:
        """None if another run has, or had, this name."""
        try:
            self.drafts.mkdir()
        except FileExistsError:
            return None
        try:
            lock = take_lock(self.drafts / "lock")
        except FileNotFoundError:  # Another run took it for a leftover.
            return None
        if lock and any(each.name.casefold().startswith(self.run.casefold()) for each in self.path.iterdir()):
            with lock:
                shutil.rmtree(self.drafts, ignore_errors=True)
            return None
        return lock

    @contextmanager
    def draft(self, ending: str) -> Iterator[BinaryIO]:
        """For the file whose name is the run's with this ending. One that stays empty is dropped."""
        with self._draft_of(ending).open("wb") as file:
            yield file
            if file.tell():
                file.flush()
                os.fsync(file.fileno())
                self._drafted.append(ending)

    def _draft_of(self, ending: str) -> Path:
        return self.drafts / f"{ending}.partial"

    def publish(self) -> Iterator[str]:
        """Gives each file its name, and yields that."""
        for ending in self._drafted:
            _rename_without_replacing(self._draft_of(ending), self.path / f"{self.run}{ending}")
            yield f"{self.run}{ending}"
        sync(self.path)

    def save_report(self, lines: list[str]) -> None:
        self.has_report = True
        draft = self._draft_of(REPORT)
        draft.write_text("\n".join([*lines, ""]), encoding="utf-8", errors="backslashreplace")
        draft.replace(self.path / f"{self.run}{REPORT}")


def _rename_without_replacing(draft: Path, final: Path) -> None:
    try:
        os.link(draft, final)
    except OSError:
        if os.path.lexists(final):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(final)) from None
        draft.rename(final)  # Some shared drives have no hard links.
