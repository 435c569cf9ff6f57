"""The files that a command reads."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from rich.progress import Progress

from importer.cli.terminal import note
from importer.marc.entry import BrokenPayloadError
from importer.marc.reader import RecordReader, file_chunks
from importer.marc.wire import WireRecord
from importer.problem import UsageError
from importer.report.text import printable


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
