"""The title lists that are yet to be answered on Kafka. A sender holds one by the item's own lease."""

from contextlib import suppress

from pymongo.errors import OperationFailure

from importer.store import kafka_part
from importer.store.database import Database, Document, outages
from importer.store.items import Item
from importer.store.leases import IS_FREE, Lease, MongoExpression
from importer.store.states import State, in_states

# The keys that the sender adds to the item's part `kafka`.
ROUND = "kafka.round"  # 1 unless stated. A retry begins another, which is answered anew.
BEGUN = "kafka.begun"  # A transaction of this round was opened, so it may have been committed.
PREPARED = "kafka.prepared"  # What that transaction holds. It becomes `sent`.
FAILURES = "kafka.failures"
WAITING_FOR = "kafka.waitingFor"

GONE = MongoExpression("$$REMOVE")
_UNSENT = {kafka_part.VERSION: kafka_part.KAFKA_PART_FORMAT, kafka_part.SENT: None}
_DUE = _UNSENT | in_states(State.PENDING_SENDING, State.ERROR, State.ABORT)


def is_from_kafka(item: Item) -> bool:
    return bool(item.part(kafka_part.PART))


def has_sent_lines(item: Item) -> bool:
    return bool((item.part(kafka_part.PART).get("sent") or {}).get("lines"))


def round_of(item: Item) -> int:
    return int(item.part(kafka_part.PART).get("round", 1))


def next_round(item: Item) -> Document:
    """The changes for a retry. Lines that have gone out are never sent again."""
    if not is_from_kafka(item) or has_sent_lines(item):
        return {}
    forgotten = dict.fromkeys((BEGUN, PREPARED, FAILURES, WAITING_FOR), GONE)
    return forgotten | {ROUND: round_of(item) + 1, kafka_part.SENT: None}


class KafkaOutbox:
    def __init__(self, database: Database) -> None:
        self._collection = database["bulk"]

    async def ensure_indexes(self) -> None:
        """Without it, each look would read every failed job."""
        with outages(), suppress(OperationFailure):
            await self._collection.create_index(
                [(kafka_part.VERSION, 1), (kafka_part.SENT, 1)],
                partialFilterExpression={kafka_part.VERSION: {"$exists": True}},
            )

    async def claim_oldest(self, seconds: float) -> Lease | None:
        """Files of one name take turns, since readers could not tell their messages apart."""
        keys = dict.fromkeys(("queueItemState", "creationTime", "modificationTime", "lease", kafka_part.FILE), 1)
        with outages():
            due = list(map(Item, await self._collection.find(_DUE, keys).to_list(None)))
        by_name: dict[str, Item] = {}
        for item in sorted(due, key=lambda item: (not item.holder, item.created)):
            by_name.setdefault(item.part(kafka_part.PART)["file"], item)
        # A file that was put off has changed since, and so holds up no other.
        for item in sorted(by_name.values(), key=lambda item: item.last_changed or item.created):
            as_seen = _UNSENT | {"queueItemState": item.document["queueItemState"]}
            query = {"_id": item.document["_id"]} | as_seen | IS_FREE
            if lease := await Lease.claim(self._collection, query, {}, seconds=seconds, held_while=as_seen):
                return lease
        return None
