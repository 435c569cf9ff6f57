"""Both ends of a process that works for a command.

It is a new interpreter and not a fork, which would inherit open SQLite connections and the locks of other threads.
"""

import asyncio
import fcntl
import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from queue import SimpleQueue

import msgspec

from importer.problem import UsageError

Work = Callable[[bytes], Awaitable[bytes]]  # From a packed item to its packed result.
Setup = Callable[[], Work]  # It is pickled, and called once in each helper.

_PROGRAM = f"import sys; sys.path[:] = sys.argv[4:]; from {__name__} import serve; serve(*sys.argv[1:4])"
_PIPE_BYTES = 1 << 20  # Room for several batches, so that neither side waits for the other to read.
_PARTS = msgspec.msgpack.Decoder(list[bytes])


class HelperDiedError(UsageError):
    """Something outside the command ended one of its processes."""


class HelperProcess:
    """Its first reply is empty, and says that it listens. It then takes a setup, and after that batches of items."""

    def __init__(self, module: str = __name__) -> None:
        """It imports the module first. Raises OSError."""
        (its_input, self._requests), (self._replies, its_output) = _pipe(), _pipe()
        with its_input, its_output:
            ends = its_input.fileno(), its_output.fileno()
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, *map(str, ends), module, *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=ends,
                start_new_session=True,  # Ctrl-C reaches only the command, which ends its helpers.
            )

    def send(self, parts: list[bytes]) -> None:
        try:
            self._requests.send_bytes(msgspec.msgpack.encode(parts))
        except OSError:
            raise self._death() from None

    def reply(self, seconds: float = 0) -> list[bytes] | None:
        """The next one, if it comes in that time."""
        try:
            return _PARTS.decode(self._replies.recv_bytes()) if self._replies.poll(seconds) else None
        except (EOFError, OSError):
            raise self._death() from None

    def close(self) -> None:
        self._process.kill()  # It only reads, so it has nothing to finish.
        self._process.wait()
        self._requests.close()
        self._replies.close()

    def _death(self) -> HelperDiedError:
        self.close()
        status = self._process.returncode
        ending = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
        return HelperDiedError(
            f"Helper process {self._process.pid} {ending}, so the command stopped before its end. "
            "Memory may have run out. Run the command again, with --processes 1 if it recurs."
        )


def _pipe() -> tuple[Connection, Connection]:
    reading, writing = Pipe(duplex=False)
    with suppress(AttributeError, OSError):  # Only Linux has it, and may refuse.
        fcntl.fcntl(writing.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return reading, writing


def serve(requests: str, replies: str, module: str) -> None:
    """Takes the numbers of its two pipes."""
    from importer.runtime.logs import configure_logging  # Slow to import, which must not hold up a head start.

    configure_logging("warning", sys.stderr)
    inbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(Connection(int(requests)), inbox), daemon=True).start()
    import_module(module)
    with suppress(BrokenPipeError):
        asyncio.run(_answer(inbox, Connection(int(replies))))


def _listen(requests: Connection, inbox: SimpleQueue[bytes]) -> None:
    """It always reads, so the command's sending cannot block. The pipe ends with the command, however that dies."""
    try:
        while True:
            inbox.put(requests.recv_bytes())
    finally:
        os._exit(0)


async def _answer(inbox: SimpleQueue[bytes], replies: Connection) -> None:
    replies.send_bytes(msgspec.msgpack.encode([]))
    work: Work = pickle.loads(_PARTS.decode(inbox.get())[0])()
    gc.freeze()  # Or every full collection would go through the modules and the profile.
    gc.set_threshold(50_000, 20, 20)  # Records make many objects, and few cycles.
    results: list[bytes] = []
    while True:
        replies.send_bytes(msgspec.msgpack.encode(results))
        results = [await _result_of(work, item) for item in _PARTS.decode(inbox.get())]


async def _result_of(work: Work, item: bytes) -> bytes:
    """Empty if the work failed. The command then does it itself, and so meets the error in its place."""
    try:
        return await work(item) if item else b""
    except Exception:
        return b""
