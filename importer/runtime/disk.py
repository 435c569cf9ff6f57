"""Two things that outlast a crash: a lock is lifted, and what was synced stays."""

import errno
import os
from pathlib import Path
from typing import BinaryIO


def take_lock(path: Path) -> BinaryIO | None:
    """The open file, which is locked until it is closed. None if another run has it. Its holder may remove it."""
    import fcntl  # Windows lacks it, and a load into a folder needs only `sync`.

    while True:
        file = path.open("ab")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return file
        except BlockingIOError:
            file.close()
            return None
        except FileNotFoundError:
            pass  # Its last holder has just removed it.
        file.close()


def sync(path: Path) -> None:
    """Makes a file's content, or a folder's list of names, outlast a power cut."""
    if os.name != "posix":  # There, a folder cannot be opened.
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # Some shared drives cannot do it.
            raise
    finally:
        os.close(descriptor)
