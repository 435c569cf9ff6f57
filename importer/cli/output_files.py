"""The files that a command writes. Each takes its name only once it is whole."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from importer.problem import UsageError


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
