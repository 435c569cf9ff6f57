"""Results go to standard output; progress and notes go to standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
from rich.console import Console
from rich.progress import Progress

from importer.marc.entry import BrokenPayloadError
from importer.marc.reader import RecordReader, file_chunks
from importer.marc.wire import WireRecord
from importer.problem import UsageError
from importer.profiles import Profile, load_profile
from importer.report.text import printable
from importer.runtime.logs import configure_logging


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_json(value: Any) -> None:
    print(msgspec.json.encode(value).decode())


def announced_profile(name: str) -> Profile:
    configure_logging("warning", sys.stderr)
    profile = load_profile(name)
    note(f"Profile: {profile.name}")
    return profile


def progress_bar() -> Progress:
    # Results are drawn above the bar only if they go to the same terminal.
    console = Console(stderr=True, soft_wrap=True)
    return Progress(
        console=console, transient=True, disable=not sys.stderr.isatty(), redirect_stdout=sys.stdout.isatty()
    )


def tracked_chunks(path: Path, progress: Progress) -> Iterator[bytes]:
    task = progress.add_task(printable(path.name).replace("[", "\\["), total=path.stat().st_size or None)
    for chunk in file_chunks(path):
        yield chunk
        progress.advance(task, len(chunk))
    progress.remove_task(task)


def only_record(path: Path) -> WireRecord:
    try:
        entries = list(islice(RecordReader().read_all(file_chunks(path)), 2))
    except BrokenPayloadError as error:
        raise UsageError(f"{path}: {error}") from None
    if len(entries) != 1:
        raise UsageError(f"{path} holds {'several records' if entries else 'no record'}. Give a file with one.")
    if entries[0].record is None:
        raise UsageError(f"{path}: {entries[0].problem}")
    for warning in entries[0].warnings:
        note(f"{path}: warning: {warning}")
    return entries[0].record


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def discard(path: Path) -> None:
    """What is being written for this path will not take it."""
    _partial(path).unlink()


def refuse_overwriting(inputs: Iterable[Path], *outputs: Path | None) -> None:
    taken = {path.resolve() for path in inputs}
    for output in filter(None, outputs):
        if output.resolve() in taken:
            raise UsageError(f"{output} is named twice, and would be overwritten. Choose another name for the output.")
        taken.add(output.resolve())


@contextmanager
def partial_file(path: Path) -> Iterator[Path]:
    """An empty file that takes the path only once it is whole."""
    partial = _partial(path)
    try:
        partial.write_bytes(b"")
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}.") from None
    try:
        yield partial
        if partial.exists():
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    with partial_file(path) as partial, partial.open("wb") as file:
        yield file
