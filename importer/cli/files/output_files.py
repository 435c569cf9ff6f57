"""The files that a command writes. Each is drafted aside, and reaches its name only once it is whole."""

import errno
import io
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, Self

from importer.cli.common.interrupts import interruptible
from importer.cli.files.output_names import OutputName
from importer.problem import UsageError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def refuse_overwriting(inputs: Iterable[Path], *outputs: Path | None) -> None:
    """Before any work: refuse a folder, and an output that is also an input or another output, under any name."""
    # An input may be a URL, and Path.is_file would raise if that is too long for a file's name.
    taken = {_identity(OutputName(path)) for path in inputs if os.path.isfile(path)}  # noqa: PTH113
    for name in map(OutputName.parse, filter(None, outputs)):
        status = name.status()
        if status and stat.S_ISDIR(status.st_mode):
            raise UsageError(f"{name} is a folder. Name a file to write.")
        if _identity(name) in taken and not name.is_null:
            raise UsageError(f"{name} is named twice, and would be overwritten. Choose another name for the output.")
        taken.add(_identity(name))


def _identity(name: OutputName) -> object:
    status = name.status()
    return (status.st_dev, status.st_ino) if status else name.path.resolve()


@contextmanager
def _naming_failures(name: OutputName) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UsageError(f"Cannot write {name}: {_explained(error, name)}.") from None


def _explained(error: OSError, name: OutputName) -> str:
    if error.errno in _NO_ROOM:
        return f"{error.strerror}. Make room on the disk, or write elsewhere"
    folder = name.path.resolve().parent
    if error.errno == errno.ENOENT and not folder.exists():
        return f"the folder {folder} does not exist. Make it first, or write elsewhere"
    if error.errno in (errno.EACCES, errno.EROFS) and not name.is_stream and not os.access(folder, os.W_OK):
        return f"the folder {folder} is read-only for you. Write elsewhere"
    return f"{error.strerror}. Choose another name"


def is_protected(name: OutputName) -> bool:
    """Renaming a draft over a file takes no right to write to that file, so the right has to be asked for."""
    status = name.status()
    if status is None or name.is_stream:
        return False
    return not status.st_mode & _WRITABLE or not os.access(name.path, os.W_OK)


class _DraftFile(io.FileIO):
    """A failed write names the output, and not its draft."""

    def __init__(self, path: Path, output: OutputName) -> None:
        super().__init__(path, "w")
        self._output = output

    def write(self, data: Any, /) -> int:
        with _naming_failures(self._output):
            return super().write(data)


class OutputFile:
    """Write to `file`, or to the path `draft`. Unless `publish` is called, the output stays as it was."""

    def __init__(self, name: OutputName, *, is_private: bool = False) -> None:
        """A private file is its owner's alone, whatever the file that it replaces was."""
        self.name = name
        self._is_private = is_private
        self._target = name.path.resolve()
        self._old = name.status()
        self._is_stream = name.is_stream
        self._is_published = False
        if is_protected(name):
            raise UsageError(
                f"Cannot write {name}: the file is write-protected. Make it writable, or choose another name."
            )
        with _naming_failures(name):
            self.draft = self._new_draft()
            self.file: BinaryIO = io.BufferedWriter(_DraftFile(self.draft, name))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(UsageError, OSError):  # What is still to be written is not wanted.
            self.file.close()
        self.draft.unlink(missing_ok=True)
        if self._old and stat.S_ISFIFO(self._old.st_mode) and not self._is_published:
            with suppress(OSError):  # A reader that waits at the pipe is told that nothing comes.
                os.close(os.open(self.name.path, os.O_WRONLY | os.O_NONBLOCK))

    @property
    def replaces_a_file(self) -> bool:
        return self._old is not None and not self._is_stream

    def _new_draft(self) -> Path:
        folder = self._target.parent
        if self._is_stream or (self._old and not os.access(folder, os.W_OK) and os.access(self._target, os.W_OK)):
            folder = Path(tempfile.gettempdir())
        draft = folder / f".{self._target.name[:50]}.{secrets.token_hex(4)}.partial"
        draft.touch(0o600 if self._old or self._is_private else 0o666, exist_ok=False)  # The old file may be private.
        return draft

    def complete(self) -> None:
        """See the draft onto the disk, which is when a lack of room may first show."""
        with _naming_failures(self.name):
            self.file.flush()
            if not self._is_stream:
                os.fsync(self.file.fileno())

    def publish(self) -> None:
        self.complete()
        with _naming_failures(self.name):
            if self._is_private and self.replaces_a_file:
                self._target.chmod(0o600)
            if self._is_stream:
                with interruptible():
                    self._pour_into_stream()
            elif self._old is None or self._draft_can_replace(self._old):
                self.draft.replace(self._target)
            else:
                self._overwrite_in_place()
        self._is_published = True

    def _pour_into_stream(self) -> None:
        descriptor = self.name.descriptor
        sink = self.name.path.open("wb") if descriptor is None else os.fdopen(os.dup(descriptor), "wb")
        with sink, self.draft.open("rb") as draft:
            if self._is_private and stat.S_ISREG(os.fstat(sink.fileno()).st_mode):  # The shell made it, with `>`.
                os.fchmod(sink.fileno(), 0o600)
            shutil.copyfileobj(draft, sink)

    def _draft_can_replace(self, old: os.stat_result) -> bool:
        """Gives the draft the old file's owner and permissions. A file with hard links has to stay the same file."""
        if old.st_nlink > 1 or self.draft.parent != self._target.parent or self.draft.stat().st_dev != old.st_dev:
            return False
        try:
            os.chown(self.draft, old.st_uid, old.st_gid)
        except OSError:
            if os.access(self._target, os.W_OK):
                return False
        with suppress(FileNotFoundError, PermissionError):  # Some file systems have no permissions.
            shutil.copystat(self._target, self.draft)
            os.utime(self.draft)
        return True

    def _overwrite_in_place(self) -> None:
        """What the file grows by is written first, so a full disk stops this before any old byte has changed."""
        with self.draft.open("rb") as draft:
            old_size = self._target.stat().st_size
            draft.seek(old_size)
            try:
                with self._target.open("ab") as target:
                    shutil.copyfileobj(draft, target)
                    target.flush()
                    os.fsync(target.fileno())
            except BaseException:
                os.truncate(self._target, old_size)
                raise
            draft.seek(0)
            with self._target.open("r+b") as target:
                shutil.copyfileobj(draft, target)
                target.truncate()


@contextmanager
def partial_file(path: Path) -> Iterator[Path]:
    """An empty file, for a writer that needs a path. It becomes the output if all goes well."""
    with OutputFile(OutputName.parse(path)) as output:
        yield output.draft
        output.publish()
