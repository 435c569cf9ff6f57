"""Workers as separate processes."""

import os
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from typing import Self

from tests.rig import warm
from tests.rig.warm import IMPORTER


class Worker:
    def __init__(self, settings: dict[str, str], command: Sequence[str] = (*IMPORTER, "worker")) -> None:
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115 (closed on exit)
        env = os.environ | {"RECORD_TYPE": "bib", "POLL_WAIT_TIME": "20"} | settings
        start, log = warm.WarmProcess if warm.can_start(command, env) else subprocess.Popen, self._log.fileno()
        self.process = start(command, env=env, cwd=tempfile.gettempdir(), stdout=log, stderr=log)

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
