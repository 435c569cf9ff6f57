"""A loader's hold on a queue item. It is apart from the worker's lease, which ends where this one begins.

An item may be megabytes large, so every write is a plain update that touches only its own keys.
"""

from dataclasses import dataclass

from pymongo import ReturnDocument

from importer.store import job_order
from importer.store.database import Collection, Database, Document, outages
from importer.store.items import Item, Mode
from importer.store.leases import NOW, OWNER, LeaseLostError
from importer.store.states import IMPORTING, State, in_states

LOADING_FORMAT = 1
# An item that is IMPORTING without our notes belongs to another kind of loader.
_OURS: Document = {
    "$or": [in_states(State.IN_QUEUE), {"queueItemState": {"$in": IMPORTING}, "loading.version": LOADING_FORMAT}]
}
# Without a lease the sum is null, which sorts before any date.
_IS_FREE: Document = {"$expr": {"$lte": [{"$add": ["$loading.renewed", "$loading.milliseconds"]}, NOW]}}
_NEEDED = ("correlationId", "queueItemState", "creationTime", "operation", "operationSettings", "importJobState")
_NEEDED_FOR_ENTRIES = ("contentType", "rules", "summary")


@dataclass(frozen=True)
class LoadLease:
    collection: Collection
    item: Item  # As it was when claimed, without its lists.
    mode: Mode
    seconds: float

    @classmethod
    async def claim_oldest(cls, database: Database, mode: Mode, seconds: float) -> "LoadLease | None":
        """Of those that need not wait for an older job to be loaded, whichever loader has that one."""
        collection, lines = database[mode], job_order.Lines()
        keys = {"creationTime": 1, "queueItemState": 1, job_order.KEY: 1, "isFree": _IS_FREE["$expr"]}
        with outages():
            found = await collection.aggregate([{"$match": _OURS}, {"$project": keys}]).to_list(None)
        for item in sorted(map(Item, found), key=lambda item: item.seniority):
            if not lines.join(job_order.JobOrder.of(item.document)) or not item.document["isFree"]:
                continue
            state = item.document["queueItemState"]
            taken = {"version": LOADING_FORMAT, "owner": OWNER, "milliseconds": int(seconds * 1000)}
            claim = {
                "$set": {f"loading.{key}": value for key, value in taken.items()}
                | {"queueItemState": IMPORTING["." in state]},
                "$inc": {"loading.epoch": 1},
                "$currentDate": {"loading.renewed": True, "modificationTime": True},
            }
            with outages():
                document = await collection.find_one_and_update(
                    {"_id": item.document["_id"], "queueItemState": state} | _IS_FREE,
                    claim,
                    dict.fromkeys((*_NEEDED, *_NEEDED_FOR_ENTRIES, "loading"), 1),
                    return_document=ReturnDocument.AFTER,
                )
            if document:
                return cls(collection, Item(document), mode, seconds)
        return None

    @property
    def epoch(self) -> int:
        return int(self.item.part("loading")["epoch"])

    async def item_size(self) -> int:
        """In bytes. Raises LeaseLostError, as do all that follow."""
        stages: list[Document] = [{"$match": self._if_still_held()}, {"$project": {"size": {"$bsonSize": "$$ROOT"}}}]
        with outages():
            found = await self.collection.aggregate(stages).to_list(None)
        if not found:
            raise LeaseLostError
        return int(found[0]["size"])

    async def confirm(self) -> None:
        """Without a write, which costs MongoDB as much as saving the whole item."""
        with outages():
            if not await self.collection.find_one(self._if_still_held(), {"_id": 1}):
                raise LeaseLostError

    async def renew(self) -> None:
        """It leaves modificationTime alone, so that the REST API can still give up on a prio job."""
        await self._update({"$currentDate": {"loading.renewed": True}})

    async def write(
        self, changes: Document, *, added: dict[str, int] | None = None, appended: Document | None = None
    ) -> None:
        pushed = {key: {"$each": values} for key, values in (appended or {}).items() if values}
        times = {"loading.renewed": True, "modificationTime": True}
        update = {"$set": changes, "$inc": added, "$push": pushed, "$currentDate": times}
        await self._update({operator: keys for operator, keys in update.items() if keys})

    async def release(self, changes: Document, *, rest_seconds: float = 0) -> None:
        """No loader takes the item for `rest_seconds`."""
        await self.write(changes | {"loading.owner": None, "loading.milliseconds": int(rest_seconds * 1000)})

    async def _update(self, update: Document) -> None:
        with outages():
            result = await self.collection.update_one(self._if_still_held(), update)
        if not result.matched_count:
            raise LeaseLostError

    def _if_still_held(self) -> Document:
        return {"_id": self.item.document["_id"], "loading.epoch": self.epoch, "loading.owner": OWNER} | _OURS
