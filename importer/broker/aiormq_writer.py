"""The only code that writes to aiormq's insides. docs/performance.md says what that gains.

Before raising the bound on aiormq in pyproject.toml, run tests/broker against the new release.
"""

import asyncio
from typing import Any

import aiormq
from aiormq.abc import ChannelFrame


async def write_frames(channel: aiormq.Channel, frames: bytes, messages: int) -> asyncio.Future[list[Any]]:
    """Send encoded frames, which publish this many messages, in one write.

    The future holds the broker's answer to each message: its confirmation, or an exception.
    """
    async with channel.lock:
        # The broker numbers a channel's messages, and aiormq finds the future to resolve by that number.
        confirmations = [channel.create_future() for _ in range(messages)]
        for confirmation in confirmations:
            channel.delivery_tag += 1
            channel.confirmations[channel.delivery_tag] = confirmation
        answers = asyncio.gather(*confirmations, return_exceptions=True)
        # As the channel's own task, so that it fails rather than hangs if the connection dies with a full buffer.
        await channel.create_task(channel.write_queue.put(ChannelFrame(frames, should_close=False)))
    return answers
