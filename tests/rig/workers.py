"""Workers as separate processes."""

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from typing import Self

IMPORTER = (sys.executable, "-m", "importer")


class Worker:
    def __init__(self, settings: dict[str, str], command: Sequence[str] = (*IMPORTER, "worker")) -> None:
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115 (closed on exit)
        env = os.environ | {"RECORD_TYPE": "bib", "POLL_WAIT_TIME": "20"} | settings
        self.process = subprocess.Popen(command, env=env, stdout=self._log, stderr=self._log, cwd=tempfile.gettempdir())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._log.close()

    @property
    def output(self) -> str:
        return os.pread(self._log.fileno(), 1 << 24, 0).decode()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def freeze(self) -> None:
        self.process.send_signal(signal.SIGSTOP)

    def wake(self) -> None:
        self.process.send_signal(signal.SIGCONT)

    def terminate(self) -> int:
        """As a container runtime does: it waits ten seconds."""
        self.process.terminate()
        return self.process.wait(10)
