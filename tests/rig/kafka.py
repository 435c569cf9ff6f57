"""A Kafka broker (noida-db) and a schema registry on loopback, with the services on either side of ours.

Those use confluent-kafka, so what the tests read was not decoded by the library that wrote it.
"""

import importlib.resources
import json
import re
import threading
import time
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext

from importer.kafka.settings import KafkaSettings
from importer.kinds.kbart.line import COLUMNS
from tests.rig.servers import Server, free_port

PARTITIONS = 4
LINES, LOGS = "bacon.kbart.toload", "bacon.logs.toload"
WITH_PPN, BYPASS = "bacon.kbart.withppn.toload", "bacon.kbart.bypass.toload"
FROM_PRINT, NEW = "bacon.kbart.sudoc.imprime.tocreate", "bacon.kbart.sudoc.tocreate.exnihilo"
AVRO_TOPICS = (WITH_PPN, FROM_PRINT, NEW, BYPASS)
_CLOSING = re.compile("Traitement (terminé pour|refusé du) fichier")

Sent = tuple[str | bytes | None, bytes | None]  # A key and a value.


def messages_of(file: str, lines: Sequence[dict[str, str]]) -> list[Sent]:
    """A title list as kbart2kafka sends it."""
    messages: list[Sent] = []
    for number, cells in enumerate(lines):
        value = dict.fromkeys(COLUMNS[:-1], "") | {"bestPpn": None} | cells
        value |= {"nbCurrentLines": number, "nbLinesTotal": len(lines)}
        messages.append((f"{file}_{number}", json.dumps(value).encode()))
    return messages


def _partitions(topic: str) -> list[TopicPartition]:
    return [TopicPartition(topic, number, OFFSET_BEGINNING) for number in range(PARTITIONS)]


@dataclass(frozen=True)
class Received:
    key: str
    value: dict[str, Any]
    partition: int


class Registry:
    """The three calls of a schema registry that ABES's services make."""

    def __init__(self) -> None:
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.schemas: list[Any] = []  # A schema's id is its place here, from 1.
        self.subjects: dict[str, list[int]] = {}
        self.asked: list[tuple[str, str, Any]] = []  # Method, path and headers.
        self.status: int | None = None  # Set it to refuse every call.
        self._server: ThreadingHTTPServer | None = None

    def register(self, subject: str, schema: Any) -> int:
        if schema not in self.schemas:
            self.schemas.append(schema)
        self.subjects.setdefault(subject, []).append(self.schemas.index(schema) + 1)
        return self.schemas.index(schema) + 1

    def answer(self, method: str, path: str, body: bytes) -> tuple[int, Any]:
        if self.status:
            return self.status, {"error_code": self.status, "message": "Refused"}
        match method, path.partition("?")[0].strip("/").split("/"):
            case "GET", ["schemas", "ids", number]:
                return 200, {"schema": json.dumps(self.schemas[int(number) - 1])}
            case "POST", ["subjects", subject, "versions"]:
                return 200, {"id": self.register(subject, json.loads(json.loads(body)["schema"]))}
            case "POST", ["subjects", subject] if subject in self.subjects:
                for number in self.subjects[subject]:
                    if self.schemas[number - 1] == json.loads(json.loads(body)["schema"]):
                        return 200, {"id": number, "subject": subject}
                return 404, {"error_code": 40403, "message": "Schema not found"}
            case "POST", ["subjects", _]:
                return 404, {"error_code": 40401, "message": "Subject not found"}
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}

    def start(self) -> None:
        registry = self

        class Handler(BaseHTTPRequestHandler):
            def respond(self) -> None:
                registry.asked.append((self.command, self.path, self.headers))
                sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                status, answer = registry.answer(self.command, self.path, sent)
                self.send_response(status)
                self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
                self.end_headers()
                self.wfile.write(json.dumps(answer).encode())

            do_GET = do_POST = respond

            def log_message(self, *_: object) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self) -> None:
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None


class Kafka(Server):
    """A broker that has the topics, and an empty registry."""

    def __init__(self, topics: Iterable[str] = (LINES, *AVRO_TOPICS, LOGS)) -> None:
        super().__init__()
        self.address = f"127.0.0.1:{self.port}"
        self.registry = Registry()
        binary = str(importlib.resources.files("noida_db") / "noida-db")
        self.command = [binary, "start", "--only", "kafka", "--kafka-port", str(self.port), "--data-dir", "data"]
        self.variables = {
            "KAFKA_BOOTSTRAP_SERVERS": self.address,
            "KAFKA_REGISTRY_URL": self.registry.url,
            "KAFKA_REGISTER_SCHEMAS": "1",
        }
        self._client = {"bootstrap.servers": self.address, "log_level": 0}
        self._topics = list(topics)
        self._dealt = 0

    def __enter__(self) -> Self:
        super().__enter__()
        self.registry.start()
        self.create(self._topics)
        return self

    def __exit__(self, *_: object) -> None:
        if "_onlooker" in vars(self):
            self._onlooker.close()
        self.registry.stop()
        super().__exit__()

    def shut_down(self) -> None:
        """Unlike stop(), this keeps every message and offset for the next start()."""
        self._process.terminate()
        self._process.wait(10)

    def settings(self, **others: Any) -> KafkaSettings:
        return KafkaSettings(**{name.lower(): value for name, value in self.variables.items()} | others)

    def create(self, topics: Iterable[str]) -> None:
        admin = AdminClient(self._client)
        if wanted := [NewTopic(topic, PARTITIONS, 1) for topic in topics]:
            for creation in admin.create_topics(wanted).values():
                creation.result(20)

    def send(self, messages: Iterable[Sent], topic: str = LINES) -> None:
        """Dealt round-robin over the partitions."""
        producer = Producer(self._client | {"queue.buffering.max.messages": 0})
        for key, value in messages:
            producer.produce(topic, value, key, partition=self._dealt % PARTITIONS)
            self._dealt += 1
        assert producer.flush(60) == 0

    def written(self, topic: str) -> int:
        """How many offsets the topic has used, also for transactions that are open or were aborted."""
        return sum(self._onlooker.get_watermark_offsets(part, 10)[1] for part in _partitions(topic))

    def gathered(self) -> int:
        """How many lines the service's group has committed."""
        return sum(max(part.offset, 0) for part in self._onlooker.committed(_partitions(LINES), 10))

    def members(self) -> int:
        """How many of the group's members have partitions."""
        admin = AdminClient(self._client)
        group = admin.describe_consumer_groups(["lignesKbart"])["lignesKbart"].result(10)
        return sum(bool(member.assignment.topic_partitions) for member in group.members)

    @cached_property
    def _onlooker(self) -> Consumer:
        options = {"group.id": "lignesKbart", "enable.auto.commit": False, "isolation.level": "read_uncommitted"}
        return Consumer(self._client | options)

    def closed_files(self) -> list[str]:
        """The files whose closing message is on the log topic, once for each such message."""
        closings = [log for log in self.read(LOGS) if _CLOSING.search(log.value["message"])]
        return sorted(log.key for log in closings)

    def read(self, topic: str, *, committed: bool = True) -> list[Received]:
        """All that the topic holds now, decoded, partition by partition."""
        options = {"group.id": str(uuid.uuid4()), "enable.partition.eof": True, "enable.auto.commit": False}
        options |= {"isolation.level": "read_committed" if committed else "read_uncommitted", "fetch.wait.max.ms": 10}
        consumer = Consumer(self._client | options | {"fetch.queue.backoff.ms": 10})
        consumer.assign(_partitions(topic))
        found, ended, deadline = [], set(), time.monotonic() + 120
        try:
            while len(ended) < PARTITIONS:
                assert time.monotonic() < deadline, f"{topic} could not be read to its end"
                for message in consumer.consume(5000, 0.02):
                    if not message.error():
                        found.append(message)
                    elif message.error().code() == KafkaError._PARTITION_EOF:
                        ended.add(message.partition())
        finally:
            consumer.close()
        found.sort(key=lambda message: message.partition())
        if not found or topic in (LINES, LOGS):
            return [Received(one.key().decode(), json.loads(one.value()), one.partition()) for one in found]
        decode = AvroDeserializer(SchemaRegistryClient({"url": self.registry.url}))
        context = SerializationContext(topic, MessageField.VALUE)
        return [Received(one.key().decode(), decode(one.value(), context), one.partition()) for one in found]
