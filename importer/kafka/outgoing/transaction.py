"""One job's transaction, and the receipt that tells a successor whether it was committed.

The receipt is an offset, committed within the transaction for a group that only this job uses. Its value is the
job's round. The transactional id is the job's too, so opening a producer ends whatever an earlier one had begun.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import (
    InvalidTransactionTimeout,
    KafkaError,
    MessageSizeTooLargeError,
    RecordListTooLargeError,
    UnknownTopicOrPartitionError,
)

from importer.kafka.clients import open_consumer, open_producer
from importer.kafka.outgoing.answers import Message
from importer.kafka.settings import KafkaSettings
from importer.problem import OutageError

BATCH_BYTES = 1 << 16
_BATCHES_UNDER_WAY = 16
_LEAST_SECONDS, _SECONDS_A_LINE = 60, 0.005
_STALL_SECONDS, _TOPIC_SECONDS, _ABORT_SECONDS = 60, 5, 1


class TooLargeError(Exception):
    """The broker refused a batch for its size."""

    def __init__(self, first: Message) -> None:
        size, key = len(first.value), first.key.decode()
        super().__init__(
            f"The message {key[-200:]} has {size:,} bytes, which is more than the topic {first.topic} takes. "
            "Shorten the line and send the file again, or raise the topic's max.message.bytes and retry the job."
        )


class Transaction:
    def __init__(self, settings: KafkaSettings, producer: AIOKafkaProducer, name: str) -> None:
        self._settings, self._producer, self._name = settings, producer, name
        self._receipt = TopicPartition(settings.kafka_topic_logs, 0)
        self._partition_counts: dict[str, int] = {}
        self._under_way: deque[tuple[asyncio.Future[Any], Message]] = deque()

    async def committed_round(self) -> int:
        async with open_consumer(self._settings, group_id=self._name) as consumer, asyncio.timeout(_STALL_SECONDS):
            return await consumer.committed(self._receipt) or 0

    async def find_partitions(self, topics: list[str]) -> None:
        for topic in topics:
            try:
                partitions = await asyncio.wait_for(self._producer.partitions_for(topic), _TOPIC_SECONDS)
            except (UnknownTopicOrPartitionError, TimeoutError):
                raise OutageError(f"Kafka does not show the topic {topic}. Check that it exists.") from None
            self._partition_counts[topic] = len(partitions)

    async def write(self, messages: AsyncIterator[Message], round_: int) -> None:
        """When it returns, the broker has taken every message. Raises TooLargeError."""
        await self._producer.begin_transaction()
        filling: dict[tuple[str, int], tuple[Any, Message]] = {}  # Each batch, with its first message.
        async for message in messages:
            place = (message.topic, message.turn % self._partition_counts[message.topic])
            if place in filling:
                if filling[place][0].append(key=message.key, value=message.value, timestamp=None):
                    continue
                await self._submit(*filling[place], place[1])
            filling[place] = (self._producer.create_batch(), message)
            filling[place][0].append(key=message.key, value=message.value, timestamp=None)  # The first always fits.
        for (_, partition), (batch, first) in filling.items():
            await self._submit(batch, first, partition)
        # aiokafka would commit a transaction of which a batch has failed.
        await self._settle(leave=0)
        async with asyncio.timeout(_STALL_SECONDS):
            await self._producer.send_offsets_to_transaction({self._receipt: round_}, self._name)

    async def commit(self) -> None:
        async with asyncio.timeout(_STALL_SECONDS):
            await self._producer.commit_transaction()

    async def abandon(self) -> None:
        """A courtesy to readers, whom an open transaction holds up. The next producer would end it anyway."""
        for delivery, _ in self._under_way:
            if not delivery.cancel() and not delivery.cancelled():
                delivery.exception()
        with suppress(KafkaError, TimeoutError, AssertionError):  # aiokafka asserts that there is one to abort.
            await asyncio.wait_for(self._producer.abort_transaction(), _ABORT_SECONDS)

    async def _submit(self, batch: Any, first: Message, partition: int) -> None:
        await self._settle(leave=_BATCHES_UNDER_WAY)
        self._under_way.append((await self._producer.send_batch(batch, first.topic, partition=partition), first))

    async def _settle(self, *, leave: int) -> None:
        """A failure is looked for at once: the batches that follow it would fail for another reason."""
        while self._under_way and (len(self._under_way) > leave or self._under_way[0][0].done()):
            delivery, first = self._under_way.popleft()
            try:
                await asyncio.wait_for(delivery, _STALL_SECONDS)
            except (MessageSizeTooLargeError, RecordListTooLargeError):
                raise TooLargeError(first) from None


@asynccontextmanager
async def fenced(settings: KafkaSettings, job: str, lines: int, batch_bytes: int) -> AsyncIterator[Transaction]:
    """From here on, no earlier sender of the job can commit. Raises OutageError."""
    name = f"{settings.kafka_group}.sent.{job}"
    seconds = min(settings.kafka_transaction_seconds, int(_LEAST_SECONDS + lines * _SECONDS_A_LINE))
    try:
        async with AsyncExitStack() as stack:
            transaction = Transaction(settings, await _producer(stack, settings, name, seconds, batch_bytes), name)
            try:
                yield transaction
            except BaseException:
                await transaction.abandon()
                raise
    except TimeoutError:
        raise OutageError(f"Kafka at {settings.kafka_bootstrap_servers} has stopped answering") from None


async def _producer(
    stack: AsyncExitStack, settings: KafkaSettings, name: str, seconds: int, batch_bytes: int
) -> AIOKafkaProducer:
    """A broker does not say how long a transaction it allows, so a timeout that it refuses is halved."""
    while True:
        options = {"transactional_id": name, "transaction_timeout_ms": seconds * 1000, "max_batch_size": batch_bytes}
        try:
            async with asyncio.timeout(_STALL_SECONDS):
                return await stack.enter_async_context(open_producer(settings, **options))
        except OutageError as error:
            if not isinstance(error.__cause__, InvalidTransactionTimeout) or seconds == 1:
                raise
            seconds //= 2
