"""Reading the topic. Messages are stored first and committed afterwards, so a crash can only repeat them."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError, RecordTooLargeError

from importer.control.job_stores import JobStores
from importer.kafka.clients import commit_as_same_member, open_consumer
from importer.kafka.incoming.messages import Message, batches_of, file_in, message_of
from importer.kafka.incoming.watching import PAUSE_SECONDS, Watcher
from importer.kafka.settings import KafkaSettings
from importer.problem import excerpt
from importer.store.kafka_lines import KafkaLines

log = structlog.get_logger()

_POLL_MILLISECONDS, _GLANCE_MILLISECONDS = 200, 10
_MOST_IN_A_POLL = 4000
_FETCH_BYTES = 4 << 20  # A reply is in memory two or three times over, and by default may have 50 MiB.
_COMMIT_SECONDS = 2.0


async def keep_gathering(settings: KafkaSettings, stores: JobStores) -> None:
    """Until it is cancelled. Raises OutageError."""
    topic = settings.kafka_topic_lines
    lines = KafkaLines(stores.database, topic)
    await lines.ensure_indexes()
    async with open_consumer(settings, fetch_max_wait_ms=_POLL_MILLISECONDS, fetch_max_bytes=_FETCH_BYTES) as consumer:
        consumer.subscribe([topic])
        watcher = Watcher(stores, lines, settings.kafka_idle_ms)
        tasks = [
            asyncio.create_task(_keep_storing(consumer, lines)),
            asyncio.create_task(_keep_watching(consumer, topic, watcher)),
        ]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=1)


async def store_records(lines: KafkaLines, records: Iterable[Any]) -> None:
    by_file: defaultdict[str, list[Message]] = defaultdict(list)
    for record in records:
        if file := file_in(record.key):
            by_file[file].append(message_of(record))
        else:
            cause = f"Its key is {excerpt(record.key or b'')}, and should be FILE_n in UTF-8"
            log.warning("message passed over", cause=cause, partition=record.partition, offset=record.offset)
    await lines.add([batch for file, messages in by_file.items() for batch in batches_of(file, messages)])


async def _keep_storing(consumer: AIOKafkaConsumer, lines: KafkaLines) -> None:
    next_commit, patience = 0.0, _POLL_MILLISECONDS
    while True:
        try:
            polled = await consumer.getmany(timeout_ms=patience, max_records=_MOST_IN_A_POLL)
        except RecordTooLargeError as error:  # The client has stepped over it.
            log.warning("message passed over", cause=str(error))
            continue
        await store_records(lines, chain.from_iterable(polled.values()))
        # A position also moves without messages: past a transaction's marker, or what the broker has deleted.
        if polled or time.monotonic() > next_commit:
            next_commit = time.monotonic() + _COMMIT_SECONDS
            with suppress(CommitFailedError, IllegalStateError):  # In a rebalance. The new owner reads them again.
                if polled or not await _is_all_committed(consumer):
                    await commit_as_same_member(consumer)
        patience = _POLL_MILLISECONDS if polled else _GLANCE_MILLISECONDS
        if not polled:
            await _rest(consumer)


async def _is_all_committed(consumer: AIOKafkaConsumer) -> bool:
    """A commit makes the broker write, even if nothing has moved. The broker is asked, since it may lose offsets."""
    for partition in consumer.assignment():
        try:
            async with asyncio.timeout(_COMMIT_SECONDS):
                position = await consumer.position(partition)
        except TimeoutError:  # It has none yet, which must not hold up the other partitions.
            return False
        if await consumer.committed(partition) != position:
            return False
    return True


async def _rest(consumer: AIOKafkaConsumer) -> None:
    """A broker that answers an empty fetch at once would keep the client, and itself, busy asking."""
    consumer.pause(*consumer.assignment())
    await asyncio.sleep(_POLL_MILLISECONDS / 1000)
    consumer.resume(*consumer.paused())


async def _keep_watching(consumer: AIOKafkaConsumer, topic: str, watcher: Watcher) -> None:
    """Left to whoever reads the first partition. That only saves work: two at once do no harm."""
    while True:
        if TopicPartition(topic, 0) in consumer.assignment():
            await watcher.look(partial(catch_up, consumer, topic))
        else:
            await asyncio.sleep(PAUSE_SECONDS)


async def catch_up(consumer: AIOKafkaConsumer, topic: str) -> bool:
    partitions = [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic) or [0]]
    was_caught_up = True
    for partition, end in (await consumer.end_offsets(partitions)).items():
        while (await consumer.committed(partition) or 0) < end:
            was_caught_up = False
            await asyncio.sleep(PAUSE_SECONDS)
    return was_caught_up
