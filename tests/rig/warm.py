"""Starts the command from a process that has done the imports, which are most of a short command's time.

The child is a real process, with its own pid, environment, folder, streams, signals and exit status. Unlike fresh
ones, all children share one hash seed. Only the tests turn this on: benchmarks and the demo start afresh.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from multiprocessing import connection, forkserver
from pathlib import Path
from unittest import mock

IMPORTER = (sys.executable, "-m", "importer")
is_wanted = False

# The interpreter or a library reads these once, as it starts.
_READ_AT_START = ("PYTHON", "LC_", "LANG", "TZ", "TMPDIR", "SSL_")
_FIRST_ENVIRONMENT = dict(os.environ)
_CONTEXT = multiprocessing.get_context("forkserver")
_BOOKKEEPING = threading.Lock()  # An exit status can be read only once, and every start reads those that are ready.


def can_start(command: Sequence[str], env: Mapping[str, str]) -> bool:
    changed = {name for name, _ in env.items() ^ _FIRST_ENVIRONMENT.items()}
    is_plain = tuple(command[: len(IMPORTER)]) == IMPORTER
    return is_wanted and is_plain and not any(name.startswith(_READ_AT_START) for name in changed)


def _become_command(*arguments: object) -> None:
    from tests.rig.warm_child import become_command

    become_command(*arguments)


class WarmProcess:
    """As much of Popen as the tests use. `stdout` and `stderr` are file descriptors."""

    def __init__(self, command: Sequence[str], env: Mapping[str, str], cwd: str | Path, stdout: int, stderr: int):
        self.args = command
        arguments = [os.fspath(argument) for argument in command[len(IMPORTER) :]]
        with connection.Connection(os.dup(stdout)) as out, connection.Connection(os.dup(stderr)) as err, _BOOKKEEPING:
            _start_server()
            self._process = _CONTEXT.Process(target=_become_command, args=(arguments, dict(env), str(cwd), out, err))
            self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self) -> int | None:
        return self.poll()

    def poll(self) -> int | None:
        with _BOOKKEEPING:
            return self._process.exitcode

    def wait(self, timeout: float | None = None) -> int:
        if self.poll() is None and not connection.wait([self._process.sentinel], timeout):
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


@cache
def _start_server() -> None:
    # Each child imports the parent's main script, which imports pytest.
    _CONTEXT.set_forkserver_preload(["pytest", __name__, "tests.rig.warm_child"])
    with mock.patch.dict(os.environ, _FIRST_ENVIRONMENT, clear=True):  # Not as the present test has changed it.
        forkserver.ensure_running()


def run(
    command: Sequence[str], cwd: str | Path, env: Mapping[str, str], timeout: float = 300
) -> subprocess.CompletedProcess[str]:
    """Runs a command to its end, warm if it can be, and captures its text."""
    if not can_start(command, env):
        return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=timeout)
    (out, child_out), (err, child_err) = os.pipe(), os.pipe()
    with os.fdopen(out) as stdout, os.fdopen(err) as stderr, ThreadPoolExecutor() as readers:
        with os.fdopen(child_out, "wb"), os.fdopen(child_err, "wb"):
            process = WarmProcess(command, env, cwd, child_out, child_err)
        printed, said = readers.submit(stdout.read), readers.submit(stderr.read)
        try:
            process.wait(timeout)
        finally:
            process.kill()
        return subprocess.CompletedProcess(command, process.returncode, printed.result(), said.result())
