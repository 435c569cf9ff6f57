"""The REST API and the loader, as a worker meets them. They share no code with it."""

import json
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, TypeVar

import gridfs
import pika
from pika.exceptions import ChannelClosedByBroker
from pymongo import MongoClient

Document = dict[str, Any]
Result = TypeVar("Result")
OPERATIONS = ("CREATE", "UPDATE", "FIX")
ENDED = ("IN_QUEUE", "IMPORTER.IN_QUEUE", "DONE", "ERROR", "ABORT")


def eventually(condition: Callable[[], Result], seconds: float = 60, pause: float = 0.01) -> Result:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"It did not happen in {seconds} s")
        time.sleep(pause)
    return result


class Neighbours:
    def __init__(self, mongo_url: str, amqp_url: str) -> None:
        self.db = MongoClient(mongo_url, tz_aware=True)["rest-api"]
        self._amqp_url = amqp_url
        self._connection: Any = None
        self._channel: Any = None

    @property
    def channel(self) -> Any:
        if self._connection is None:
            self._connection = pika.BlockingConnection(pika.URLParameters(f"{self._amqp_url}?heartbeat=0"))
        if self._channel is None or self._channel.is_closed:
            self._channel = self._connection.channel()
            self._channel.confirm_delivery()
        return self._channel

    def reconnect(self) -> None:
        self._connection = self._channel = None

    def close(self) -> None:
        if self._connection is not None and self._connection.is_open:
            self._connection.close()
        self.db.client.close()

    def prio(
        self, data: Any, operation: str = "CREATE", *, headers: Document | None = None, item: Document | None = None,
        queue: str = "REQUESTS", **settings: Any,
    ) -> str:  # fmt: skip
        settings = {"prio": True, "validate": True} | settings
        job = self.insert("prio", operation, settings, {"queueItemState": "PENDING_VALIDATION"} | (item or {}))
        self.send(queue, job, self._headers(job, operation, settings) | (headers or {}), data)
        return job

    def bulk(
        self, payload: bytes, operation: str = "CREATE", content_type: str = "application/json", *,
        item: Document | None = None, **settings: Any,
    ) -> str:  # fmt: skip
        waiting = {"queueItemState": "UPLOADING", "contentType": content_type}
        job = self.insert("bulk", operation, {"prio": False, "failOnError": False} | settings, waiting)
        gridfs.GridFSBucket(self.db, "bulk").upload_from_stream(job, payload)
        self.change(job, {"queueItemState": "PENDING_QUEUING"} | (item or {}))
        return job

    def batch(self, records: list[Any], operation: str = "CREATE", *, start: bool = True, **settings: Any) -> str:
        settings = {"prio": False, "noStream": True, "validate": True} | settings
        job = self.insert(
            "bulk", operation, settings, {"queueItemState": "WAITING_FOR_RECORDS", "blobSize": len(records)}
        )
        for position, record in enumerate(records, 1):
            headers = self._headers(job, operation, settings) | {"recordMetadata": {"blobSequence": position}}
            self.send(f"PENDING_VALIDATION.{job}", job, headers, record)
        if start:
            self.change(job, {"queueItemState": "PENDING_VALIDATION"})
        return job

    def insert(self, collection: str, operation: str, settings: Document, more: Document) -> str:
        job, now = str(uuid.uuid4()), datetime.now(UTC)
        item = {
            "correlationId": job, "cataloger": "TESTER", "operation": operation, "operations": [operation],
            "operationSettings": settings, "records": [], "errorMessage": "", "errorStatus": "",
            "importJobState": dict.fromkeys(OPERATIONS, "EMPTY"), "creationTime": now, "modificationTime": now,
        }  # fmt: skip
        self.db[collection].insert_one(item | more)
        return job

    def change(self, job: str, changes: Document) -> None:
        for collection in ("prio", "bulk"):
            self.db[collection].update_one({"correlationId": job}, {"$set": changes})

    def send(self, queue: str, job: str, headers: Document, data: Any) -> None:
        self.channel.queue_declare(queue, durable=True)
        body = data if isinstance(data, bytes) else json.dumps({"data": data}).encode()
        self.channel.basic_publish(
            "", queue, body, pika.BasicProperties(correlation_id=job, headers=headers, delivery_mode=2)
        )

    def item(self, job: str, projection: Document | None = None) -> Document:
        query = {"correlationId": job}
        return self.db.bulk.find_one(query, projection) or self.db.prio.find_one(query, projection) or {}

    def state(self, job: str) -> str:
        return self.item(job, {"queueItemState": 1}).get("queueItemState", "")

    def ended(self, job: str, seconds: float = 60) -> Document:
        eventually(lambda: self.state(job) in ENDED, seconds)
        return self.item(job)

    def logs(self, job: str) -> list[Document]:
        logs = self.db.logs.find({"correlationId": job}, {"_id": 0, "creationTime": 0, "correlationId": 0})
        return sorted(logs, key=lambda log: (log.get("blobSequence", 0), log["logItemType"]))

    def depth(self, queue: str) -> int | None:
        """None if there is no such queue."""
        try:
            return self.channel.queue_declare(queue, passive=True).method.message_count
        except ChannelClosedByBroker:
            # pika would raise the error once more, in some later call.
            with suppress(ChannelClosedByBroker):
                self._connection.process_data_events()
            return None

    def drain(self, job: str, operation: str = "CREATE") -> list[Document]:
        queue, messages = f"{operation}.{job}", []
        if count := self.depth(queue):
            for _, properties, body in self.channel.consume(queue, auto_ack=True):
                messages.append({"headers": properties.headers, "body": json.loads(body)})
                if len(messages) == count:
                    break
            self.channel.cancel()
        self.channel.queue_delete(queue)
        return messages

    @staticmethod
    def _headers(job: str, operation: str, settings: Document) -> Document:
        cataloger = {"id": "TESTER", "authorization": ["NORTH"]}
        common = {"correlationId": job, "operation": operation, "format": "JSON", "cataloger": cataloger}
        return common | {"operationSettings": settings}
