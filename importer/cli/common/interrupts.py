"""When Ctrl-C takes effect. Left to asyncio, it waits for a blocked read, and cuts a write to a server in two."""

import asyncio
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    earlier = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)


@contextmanager
def interruptible() -> Iterator[None]:
    """For a call that blocks: Ctrl-C raises KeyboardInterrupt in it, also one that asyncio has yet to deliver."""
    with _handled_by(signal.default_int_handler):
        if _is_task_cancelled():
            raise KeyboardInterrupt
        yield


def _is_task_cancelled() -> bool:
    try:
        task = asyncio.current_task()
    except RuntimeError:  # No event loop runs.
        return False
    return bool(task and task.cancelling())


@contextmanager
def deferred() -> Iterator[Callable[[], None]]:
    """Gives a function to call wherever it is safe to stop. A second Ctrl-C does not wait for that."""
    is_pressed = False

    def stop_if_asked() -> None:
        if is_pressed:
            raise KeyboardInterrupt

    def remember(_: int, __: FrameType | None) -> None:
        nonlocal is_pressed
        stop_if_asked()
        is_pressed = True

    with _handled_by(remember):
        yield stop_if_asked
