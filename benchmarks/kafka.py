"""A title list from Kafka to Kafka, against `importer kbart` on the same list and index. KAFKA_LINES sets its size.

noida-db ignores the limit on a fetch, and gives its whole backlog in one reply, which then sets the service's peak of
memory. With KAFKA_BACKLOG, only so many lines wait at a time: 4000 is about what a broker that keeps the limit would
give. The times then include the sending of the lines.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from threading import Event

from pymongo import MongoClient

from benchmarks.jobs import peak_megabytes
from benchmarks.kbart import run_command, write_index
from tests.rig.kafka import WITH_PPN, Kafka, Sent, messages_of
from tests.rig.neighbours import eventually
from tests.rig.servers import MongoDb, RabbitMq
from tests.rig.title_lists import generated_lines, title_list
from tests.rig.workers import IMPORTER, Worker

_FILE = "Tern_Global_Books_2025-01-15.tsv"
_PATIENCE = 1800


def _send_once_gathered(broker: Kafka, count: int, messages: list[Sent]) -> None:
    eventually(lambda: broker.gathered() >= count, _PATIENCE, 0.05)
    broker.send(messages)


def kafka() -> Iterator[dict[str, object]]:
    size = int(os.environ.get("KAFKA_LINES", 100_000))
    backlog = int(os.environ.get("KAFKA_BACKLOG", size))
    lines = list(generated_lines(size))
    messages = messages_of(_FILE, lines)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        write_index(folder)
        Path(folder, _FILE).write_bytes(title_list(lines))
        command_seconds, _ = run_command(folder, _FILE)

        mongo, rabbit, broker = (stack.enter_context(server) for server in (MongoDb(), RabbitMq(), Kafka()))
        items = stack.enter_context(MongoClient(mongo.url))["rest-api"].bulk
        broker.send(messages[:backlog])
        settings = {"MONGO_URI": mongo.url, "PROFILE": "marc21", "POLL_WAIT_TIME": "1000"}
        catalogue = Path(folder, "books.db").as_uri()
        worker = stack.enter_context(Worker(settings | {"AMQP_URL": rabbit.url, "SRU_URL": catalogue}))
        eventually(lambda: "worker started" in worker.output)

        start, over = time.perf_counter(), Event()  # The service's start counts, as the command's does.
        service = stack.enter_context(Worker(settings | broker.variables, (*IMPORTER, "kafka")))
        pool = stack.enter_context(ThreadPoolExecutor())
        stack.callback(over.set)
        peaks = [pool.submit(peak_megabytes, one.process.pid, over.is_set) for one in (service, worker)]

        def seconds_until(query: dict[str, object]) -> float:
            eventually(lambda: items.find_one(query, {"_id": 1}), _PATIENCE, 0.1)
            return time.perf_counter() - start

        for sent in range(backlog, size, backlog):
            _send_once_gathered(broker, sent, messages[sent : sent + backlog])
        gathered = seconds_until({"queueItemState": {"$ne": "UPLOADING"}})
        seconds = seconds_until({"queueItemState": {"$in": ["DONE", "ERROR"]}, "kafka.sent": {"$ne": None}})
        over.set()
        if (count := len(broker.read(WITH_PPN))) != size:
            raise RuntimeError(f"{count} of {size} lines came out:\n{service.output[-2000:]}")
        yield {
            "name": f"kafka/{size}",
            "seconds": seconds,
            "gathering_seconds": gathered,
            "kbart_seconds": command_seconds,
            "share_of_kbart_rate": command_seconds / seconds,
            "service_mb": peaks[0].result(),
            "worker_mb": peaks[1].result(),
        }
