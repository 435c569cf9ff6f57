"""The files that a command reads. Any of them may be a pipe, so each is opened and read once."""

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any

from rich.progress import Progress

from importer.cli.common.interrupts import interruptible
from importer.cli.common.terminal import note
from importer.containers.member import Member
from importer.containers.unpacking import members_of
from importer.kinds.api import JobError
from importer.kinds.listed import KINDS
from importer.kinds.payloads import PayloadReader, broken_off
from importer.marc.entry import BrokenPayloadError, Entry
from importer.marc.reader import RecordReader
from importer.marc.wire import WireRecord
from importer.problem import UsageError
from importer.report.text import printable

_STANDARD_INPUT = (Path("-"), Path("/dev/stdin"))


class _InputFile(io.FileIO):
    """Moves its progress bar as it is read, and lets Ctrl-C end the wait for a silent pipe."""

    def __init__(self, path: Path, progress: Progress) -> None:
        try:
            with interruptible():
                super().__init__(os.dup(0) if path in _STANDARD_INPUT else str(path))
        except OSError as error:
            raise UsageError(f"{shown(path)}: {error.strerror}.") from None
        self._progress = progress
        title = printable(Path(shown(path)).name).replace("[", "\\[")
        self.task = progress.add_task(title, total=os.fstat(self.fileno()).st_size or None)

    def readinto(self, buffer: Any) -> int:
        if self.seekable():
            self._progress.update(self.task, completed=self.tell())
            return super().readinto(buffer)
        with interruptible():
            return super().readinto(buffer)


@contextmanager
def opened(path: Path, progress: Progress | None = None) -> Iterator[IO[bytes]]:
    if path in _STANDARD_INPUT and (sys.stdin is None or sys.stdin.isatty()):
        raise UsageError(f"Nothing is piped into standard input. Pipe a file in, or give its name in place of {path}.")
    progress = progress or Progress(disable=True)
    raw = _InputFile(path, progress)
    with io.BufferedReader(raw) as file:
        yield file
    progress.remove_task(raw.task)


def shown(path: Path) -> str:
    """Its name, fit to be stored even if the file system's is not UTF-8."""
    return "standard input" if path in _STANDARD_INPUT else os.fsencode(path).decode(errors="replace")


def is_pipe(path: Path) -> bool:
    return path in _STANDARD_INPUT or path.is_fifo()


@contextmanager
def saved_if_pipe(place: str) -> Iterator[str]:
    """For a reader that takes a file's name or a URL."""
    if "://" in place or not is_pipe(Path(place)):
        yield place
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, Path(shown(Path(place))).name)
        with opened(Path(place)) as pipe, copy.open("wb") as file:
            shutil.copyfileobj(pipe, file)
        yield str(copy)


def refuse_reading_twice(paths: Iterable[Path]) -> None:
    seen = set()
    for name in map(shown, filter(is_pipe, paths)):
        if name in seen:
            raise UsageError(f"A pipe can be read only once, and {name} is given twice. Save it to a file first.")
        seen.add(name)


def record_reader(encoding: str) -> PayloadReader:
    return PayloadReader(KINDS, KINDS.records, lambda _: RecordReader(encoding=encoding))


def tell_notes(name: str, reader: PayloadReader) -> None:
    for problem in reader.notes:
        remedy = f" {problem.remedy}." if problem.code in ("unread_column", "missing_column") else ""
        note(f"{name}: {problem.cause}.{remedy}")


def record_pair(incoming: Path, stored: Path, encoding: str) -> tuple[WireRecord, WireRecord]:
    """The catalogue's record seldom shares a vendor's code page, so it stays in UTF-8 if it plainly is."""
    refuse_reading_twice([incoming, stored])

    def stored_reader(member: Member) -> RecordReader:
        is_utf8 = not member.head.isascii() and "\ufffd" not in member.head.decode(errors="replace")
        return RecordReader(encoding="" if is_utf8 else encoding)

    with opened(incoming) as file:
        new = only_record(file, shown(incoming), record_reader(encoding))
    with opened(stored) as file:
        return new, only_record(file, shown(stored), PayloadReader(KINDS, KINDS.records, stored_reader))


def only_record(file: IO[bytes], name: str, reader: PayloadReader) -> WireRecord:
    try:
        with closing(reader.read(members_of(file))) as found:
            entries = list(islice(found, 2))
    except BrokenPayloadError as error:
        raise UsageError(f"{name}: {error}") from None
    tell_notes(name, reader)
    if len(entries) != 1:
        raise UsageError(f"{name} holds {'several records' if entries else 'no record'}. Give a file with one.")
    if entries[0].record is None:
        raise UsageError(f"{name}: {entries[0].problem}")
    for warning in entries[0].warnings:
        note(f"{name}: warning: {warning}")
    return entries[0].record


def entries_of(reader: PayloadReader, path: Path, progress: Progress, before: int) -> Iterator[Entry]:
    """Numbered on from the files before. A file that breaks off, or is empty, ends with an entry that says so."""
    try:
        with opened(path, progress) as file:
            for entry in reader.read(members_of(file), past_breaks=True):
                entry.position += before
                yield entry
        if not reader.count:
            raise BrokenPayloadError(f"The file holds no {reader.noun}s")
    except BrokenPayloadError as error:
        yield broken_off(error, before + reader.count + 1)
    except JobError as error:
        raise UsageError(str(error)) from None
    tell_notes(shown(path), reader)
