"""The only code that writes to aiormq's insides. docs/performance.md says what that gains.

Before raising the bound on aiormq in pyproject.toml, run tests/broker against the new release.
"""

import asyncio
from typing import Any

import aiormq
from aiormq.abc import ChannelFrame


class _Confirmations:
    """Stands in for the future of every message in one write. A future for each costs more than sending it."""

    def __init__(self, all_taken: asyncio.Future[None], messages: int) -> None:
        self._all_taken = all_taken
        self._awaited = messages
        if not messages and not all_taken.done():
            all_taken.set_result(None)

    def done(self) -> bool:
        return False

    def set_result(self, acknowledgement: object) -> None:
        self._awaited -= 1
        if not self._awaited and not self._all_taken.done():
            self._all_taken.set_result(None)

    def set_exception(self, refusal: BaseException) -> None:
        if not self._all_taken.done():
            self._all_taken.set_exception(refusal)


async def write_frames(channel: aiormq.Channel, frames: bytes, messages: int) -> asyncio.Future[None]:
    """Send encoded frames, which publish this many messages, in one write.

    The future is done once the broker has confirmed them all. It fails if one is refused, or the channel closes.
    """
    async with channel.lock:
        all_taken = channel.create_future()
        confirmations: Any = _Confirmations(all_taken, messages)
        # The broker numbers a channel's messages, and aiormq finds whom to tell by that number.
        for _ in range(messages):
            channel.delivery_tag += 1
            channel.confirmations[channel.delivery_tag] = confirmations
        # As the channel's own task, so that it fails rather than hangs if the connection dies with a full buffer.
        await channel.create_task(channel.write_queue.put(ChannelFrame(frames, should_close=False)))
    return all_taken
