"""The records that jobs have accepted, kept where other jobs can find them until the catalogue's search can."""

import re
import zlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import msgspec
from bson import ObjectId, Regex
from pymongo import UpdateOne

from importer.marc.wire import WireRecord
from importer.store.database import Database, Document, insert_missing, outages
from importer.store.items import Mode
from importer.store.reservation_holders import HOLDER_KEYS, Hold, Holders, QueueCheck
from importer.store.reservation_turns import Turns

RESERVATION_FORMAT = 1
_NAME = "importer.reservations"
_PAGE = 500
_FILED_AT_A_TIME = 100
_DECODER = msgspec.json.Decoder(WireRecord)


@dataclass(frozen=True)
class Holder:
    job: str
    mode: Mode
    seconds_after_load: int


@dataclass(frozen=True)
class Reservation:
    """A new record or, with a `record_id`, an update."""

    job: str
    number: int  # Among the job's outcomes, from 0. A batch's positions need not be in order, nor differ.
    position: int
    record: WireRecord  # As it is to be loaded.
    record_id: str = ""
    made_from: str = ""  # The digest of the catalogue's record that was merged into.


@dataclass(frozen=True)
class Scope:
    """Which reservations to look at."""

    other_than: Collection[str]  # Jobs.
    after_turn: int = 0

    def query(self) -> Document:
        query: Document = {"correlationId": {"$nin": list(self.other_than)}}
        return query | {"turn": {"$gt": self.after_turn}} if self.after_turn else query


def having(choices: Sequence[Sequence[str]], *, truncated: bool) -> Document:
    """A query for every token of any one choice. If truncated, a choice's last token is only a start."""

    def last(choice: Sequence[str]) -> str | Regex[str]:
        return Regex(f"^{re.escape(choice[-1])}") if truncated else choice[-1]

    if all(len(choice) == 1 for choice in choices):
        return {"tokens": {"$in": list(map(last, choices))}}
    return {"$or": [{"$and": [{"tokens": token} for token in (*choice[:-1], last(choice))]} for choice in choices]}


class Reservations:
    def __init__(self, database: Database, is_still_queued: QueueCheck | None = None) -> None:
        self.turns = Turns(database)
        self.holders = Holders(database, is_still_queued)
        self._holders_by_item = Holders(database, None)  # Asking RabbitMQ about every job would cost too much.
        self._collection = database[_NAME]
        self._is_indexed = False

    async def ensure_indexes(self) -> None:
        """On first use, so that a library that reserves nothing gets no collection."""
        if self._is_indexed:
            return
        with outages():
            await self._collection.create_index("tokens")
            await self._collection.create_index("turn")
            await self._collection.create_index([("correlationId", 1), ("number", 1)])
            await self._collection.create_index("recordId", sparse=True)
        self._is_indexed = True

    async def add(
        self, holder: Holder, turn: int, filing: str, filed: Sequence[tuple[Reservation, Collection[str]]]
    ) -> None:
        common = {
            "version": RESERVATION_FORMAT,
            "correlationId": holder.job,
            "mode": holder.mode,
            "secondsAfterLoad": holder.seconds_after_load,
            "madeAt": datetime.now(UTC),
            "turn": turn,
            "filings": [filing],
        }
        await insert_missing(self._collection, [common | _document(*each) for each in filed])

    async def let_go(self, job: str, from_number: int = 0) -> None:
        with outages():
            await self._collection.delete_many({"correlationId": job, "number": {"$gte": from_number}})

    async def take_back(self, job: str, turn: int) -> None:
        with outages():
            await self._collection.delete_many({"correlationId": job, "turn": turn})

    async def any_in(self, scope: Scope) -> bool:
        index = "turn_1" if scope.after_turn else "correlationId_1_number_1"
        with outages():
            return bool(await self._collection.find(scope.query(), {"_id": 1}).hint(index).limit(1).to_list(None))

    async def search(self, scope: Scope, searches: Sequence[tuple[list[Document], int]]) -> list[list[Document]]:
        """For each search, which is its conditions and its limit, the ids and holders. All in one round trip."""
        keys = dict.fromkeys(HOLDER_KEYS, 1)
        pipelines: list[list[Document]] = [
            [
                {"$match": {"$and": [*conditions, scope.query()]}},
                {"$limit": limit},
                {"$project": keys | {"search": {"$literal": number}}},
            ]
            for number, (conditions, limit) in enumerate(searches)
        ]
        first, *others = pipelines
        stages: list[Document] = [*first, *({"$unionWith": {"coll": _NAME, "pipeline": other}} for other in others)]
        found: list[list[Document]] = [[] for _ in searches]
        with outages():
            for hit in await self._collection.aggregate(stages, batchSize=10_000).to_list(None):
                found[hit["search"]].append(hit)
        return found

    async def read(self, ids: Collection[ObjectId]) -> dict[ObjectId, Reservation]:
        with outages():
            found = await self._collection.find({"_id": {"$in": list(ids)}}, {"tokens": 0}).to_list(None)
        return {document["_id"]: reservation_of(document) for document in found}

    async def updates_of(self, scope: Scope, record_ids: Collection[str]) -> list[tuple[Reservation, Hold]]:
        """Those that are still held, the latest first."""
        with outages():
            query = scope.query() | {"recordId": {"$in": list(record_ids)}}
            found = await self._collection.find(query).hint("recordId_1").to_list(None)
        holds = await self.holders.holds(found)
        found.sort(key=lambda document: (document["turn"], document["number"]), reverse=True)
        refused = await self.holders.refused_by_loader([job for job, hold in holds.items() if hold is Hold.LOADED])
        held = (reservation_of(document) for document in found if holds[document["correlationId"]] is not Hold.ENDED)
        return [(update, holds[update.job]) for update in held if (update.job, update.position) not in refused]

    async def file_anew(self, filing: str, after_turn: int, tokens_of: Callable[[WireRecord], set[str]]) -> None:
        """Add a filing's tokens to what jobs with other match keys have reserved. It is done once for each record."""
        query: Document = {"filings": {"$ne": filing}, "recordId": None}
        while True:
            with outages():
                unfiled = self._collection.find(query | {"turn": {"$gt": after_turn}}, {"record": 1, "turn": 1})
                page = await unfiled.sort("turn").hint("turn_1").limit(_FILED_AT_A_TIME).to_list(None)
                if not page:
                    return
                changes = []
                for document in page:
                    added = {"filings": filing, "tokens": {"$each": sorted(tokens_of(_unpacked(document["record"])))}}
                    changes.append(UpdateOne({"_id": document["_id"]}, {"$addToSet": added}))
                await self._collection.bulk_write(changes, ordered=False)
            after_turn = page[-1]["turn"] - 1

    async def remove_ended(self) -> None:
        """Only to free the room: an ended reservation counts for nothing, whether or not it is still stored."""
        with outages():
            if not await self._collection.find_one({}, {"_id": 1}):
                return
            # A job that is retried meanwhile reserves in later turns, and keeps those.
            finished = (await self.turns.standing()).finished
            one_of_each_job: list[Document] = [
                {"$sort": {"correlationId": 1, "number": 1}},
                {"$group": {"_id": "$correlationId"} | {key: {"$first": f"${key}"} for key in HOLDER_KEYS}},
            ]
            cursor = self._collection.aggregate(one_of_each_job)
            while page := await cursor.to_list(_PAGE):
                holds = await self._holders_by_item.holds(page)
                ended = [job for job, hold in holds.items() if hold is Hold.ENDED]
                await self._collection.delete_many({"correlationId": {"$in": ended}, "turn": {"$lte": finished}})


def _document(reservation: Reservation, tokens: Collection[str]) -> Document:
    document = {
        "number": reservation.number,
        "position": reservation.position,
        "record": zlib.compress(msgspec.json.encode(reservation.record), 1),
    }
    if reservation.record_id:
        return document | {"recordId": reservation.record_id, "madeFrom": reservation.made_from}
    return document | {"tokens": sorted(tokens)}


def reservation_of(document: Document) -> Reservation:
    return Reservation(
        document["correlationId"],
        document["number"],
        document["position"],
        _unpacked(document["record"]),
        document.get("recordId", ""),
        document.get("madeFrom", ""),
    )


def _unpacked(data: bytes) -> WireRecord:
    return _DECODER.decode(zlib.decompress(data))
