"""A look at a queue that may not exist."""

from aiormq.exceptions import ChannelNotFoundEntity

from importer.broker.connection import connect, outages


async def has_messages(url: str, queue: str) -> bool:
    """On a connection of its own, since asking about a missing queue closes the channel. Raises OutageError."""
    async with connect(url) as connection:
        with outages():
            try:
                reply = await connection.channel.queue_declare(queue, passive=True)
            except ChannelNotFoundEntity:
                return False
        return bool(reply.message_count)
