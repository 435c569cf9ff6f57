"""A bulk job's queues, reached only through an exchange that is named for one lease.

Whoever takes the job over deletes that exchange first. From then on the broker itself refuses
all that the old holder sends, however long it was frozen and whatever it believes.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable

from pamqp import commands
from pamqp.base import Frame

from importer.broker.connection import Connection, outages
from importer.broker.frames import OutgoingMessage, Publisher, send_together
from importer.problem import OutageError


def exchange_name(job: str, epoch: int) -> str:
    is_plain = job.isascii() and job.replace("-", "").isalnum() and len(job) <= 64
    return f"importer.{job if is_plain else hashlib.sha256(job.encode()).hexdigest()}.{epoch}"


class FencedQueues:
    def __init__(self, connection: Connection, job: str, epoch: int) -> None:
        self.counts: Counter[str] = Counter()
        self._connection = connection
        self._job = job
        self._exchange = exchange_name(job, epoch)
        self._publisher = Publisher(connection, job, self._exchange)

    async def open(self, earlier_epochs: Iterable[int]) -> None:
        """The caller must check its lease after this, and before any other call."""
        await self._connection.delete(exchanges=[exchange_name(self._job, epoch) for epoch in earlier_epochs])
        with outages():
            await self._connection.channel.exchange_declare(self._exchange)

    async def delete(self, queues: Iterable[str]) -> None:
        await self._fenced(commands.Queue.Delete(queue=queue, nowait=True) for queue in queues)

    async def withdraw(self, queues: Iterable[str]) -> None:
        """Delete queues that this lease has published to."""
        await self._publisher.confirm()
        await self.delete(queues)
        self.counts.clear()

    async def publish(self, queue: str, message: OutgoingMessage) -> None:
        if queue not in self.counts:
            declare = commands.Queue.Declare(queue=queue, durable=True, nowait=True)
            bind = commands.Queue.Bind(queue=queue, exchange=self._exchange, routing_key=queue, nowait=True)
            await self._fenced([declare, bind])
        self.counts[queue] += 1
        await self._publisher.publish(queue, message)

    async def confirm(self) -> None:
        """The broker also confirms a message that had no queue to go to, so the queues are counted."""
        await self._publisher.confirm()
        for queue, count in self.counts.items():
            with outages():
                reply = await self._connection.channel.queue_declare(queue, passive=True)
            if not reply.consumer_count and reply.message_count != count:
                raise OutageError(f"Queue {queue} holds {reply.message_count} of the {count} messages sent to it")

    async def close(self) -> None:
        await self._connection.delete(exchanges=[self._exchange])

    async def _fenced(self, methods: Iterable[Frame]) -> None:
        """If the exchange is gone, the first method closes the channel and the broker ignores the rest."""
        check = commands.Exchange.Declare(exchange=self._exchange, passive=True, nowait=True)
        await send_together(self._connection, [check, *methods])
        with outages():
            await self._connection.channel.exchange_declare(self._exchange, passive=True)
