"""The queue on which workers hand each other work. A message, a ticket, only names a chunk that is in MongoDB."""

from importer.broker.connection import Connection, Inbox, outages

_UNUSED_MILLISECONDS = 60_000


class WorkQueue:
    """A lost ticket costs nothing but time, so none is written to disk, and a queue that nobody uses goes away."""

    def __init__(self, connection: Connection, name: str) -> None:
        self._channel = connection.channel
        self._name = name

    async def count_takers(self) -> int:
        with outages():
            reply = await self._channel.queue_declare(
                self._name,
                durable=True,
                arguments={"x-expires": _UNUSED_MILLISECONDS, "x-message-ttl": _UNUSED_MILLISECONDS},
            )
        return reply.consumer_count or 0

    async def send(self, ticket: str) -> None:
        with outages():
            await self._channel.basic_publish(ticket.encode(), routing_key=self._name)

    async def listen(self, *, prefetch: int) -> Inbox:
        await self.count_takers()
        inbox = Inbox(self._channel)
        with outages():
            await self._channel.basic_qos(prefetch_count=prefetch)
            await inbox.listen(self._name)
        return inbox
