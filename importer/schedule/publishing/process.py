"""A run in a process of its own, where it cannot keep the scheduler from renewing leases or starting other runs."""

import asyncio
import json
import os
import signal
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from importer.schedule.publishing.publication import Publication
from importer.store.database import Document

_MAIN = "importer.schedule.publishing.process_main"
_LONGEST_LINE = 1 << 24
_STOP_SECONDS = 4


class RunProcess:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        """Use `started`."""
        assert process.stdin
        assert process.stdout
        self._process, self._input = process, process.stdin
        self._news: Document = {}
        self._listening = asyncio.create_task(self._listen(process.stdout))

    @classmethod
    @asynccontextmanager
    async def started(cls, publication: Publication, lease_seconds: float) -> AsyncIterator["RunProcess"]:
        pipe = asyncio.subprocess.PIPE
        command = (sys.executable, "-P", "-m", _MAIN, str(lease_seconds))
        # In a session of its own, it hears of a Ctrl-C only once, from us.
        process = await asyncio.create_subprocess_exec(
            *command, stdin=pipe, stdout=pipe, limit=_LONGEST_LINE, start_new_session=True
        )
        run = cls(process)
        try:
            run._send(publication.model_dump_json().encode() + b"\n")  # As an argument, anyone could see a password.
            yield run
        finally:
            await run._stop()

    @property
    def progress(self) -> str:
        return str(self._news.get("progress", ""))

    @property
    def result(self) -> Document:
        if "status" in self._news:
            return self._news
        error = f"Its process died with status {self._process.returncode}, perhaps for lack of memory."
        return {"status": "failed", "error": error}

    async def has_ended(self, within: float) -> bool:
        return bool((await asyncio.wait([self._listening], timeout=within))[0])

    def let_go_on(self) -> None:
        self._send(b".")

    def _send(self, data: bytes) -> None:
        if not self._input.is_closing():
            self._input.write(data)

    async def _listen(self, output: asyncio.StreamReader) -> None:
        async for line in output:
            if line.endswith(b"\n"):
                self._news |= json.loads(line)
        await self._process.wait()

    async def _stop(self) -> None:
        self._input.close()
        if not await self.has_ended(_STOP_SECONDS):
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            await self._process.wait()
