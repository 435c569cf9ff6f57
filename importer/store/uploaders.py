"""Which process wrote a chunk, so that an upload that was killed can be told from one that is only slow."""

import os
from pathlib import Path


def _process_table() -> str:
    """Process ids mean the same only within one boot of one machine, and one container. Empty if that is not known."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot}/{Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return ""


def this_uploader() -> str:
    return f"{_process_table()}/{os.getpid()}"


def is_running(uploader: object) -> bool | None:
    """None if that cannot be seen from here."""
    table, _, process = str(uploader).rpartition("/")
    if not table or table != _process_table() or not process.isdecimal():
        return None
    try:
        os.kill(int(process), 0)  # Signal 0 only asks.
    except ProcessLookupError:
        return False
    except PermissionError:  # It is there, and another user's.
        pass
    return True
