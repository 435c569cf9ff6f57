"""Helper processes for a large input are started before the command imports its own code, which takes as long."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from importer.runtime.helper_process import HelperProcess
from importer.runtime.processors import usable_processors

LARGE_BYTES = 4 << 20
_MOST_BY_DEFAULT = 8  # Reading and judging are done in one process, which cannot feed more.
_started: list[HelperProcess] = []


def helper_count(processes: int | None) -> int:
    """`processes` counts the command's own. None is one for each processor."""
    return (processes or min(usable_processors(), _MOST_BY_DEFAULT)) - 1


def next_helper() -> HelperProcess:
    """Raises OSError."""
    return _started.pop() if _started else HelperProcess()


@contextmanager
def head_start(files: Sequence[Path], processes: int | None, module: str) -> Iterator[None]:
    """Each helper imports the module meanwhile. Those that nobody has taken are ended afterwards."""
    try:
        with suppress(OSError):  # The command says what is wrong with a file, and can do without helpers.
            if sum(file.stat().st_size for file in files) >= LARGE_BYTES:
                for _ in range(helper_count(processes)):
                    _started.append(HelperProcess(module))
        yield
    finally:
        while _started:
            _started.pop().close()
