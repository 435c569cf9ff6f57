"""The line in which all workers wait to send a request to the catalogue. Those at its head may send.

It is a list in one document, so each change is atomic. A place never moves back once it is at the head.
"""

import uuid
from collections.abc import Collection

from pymongo import ReturnDocument
from pymongo.write_concern import WriteConcern

from importer.problem import UsageError
from importer.store.database import Database, Document, insert_missing, outages
from importer.store.leases import NOW

LINE_FORMAT = 1
_ONLY: Document = {"_id": "sru"}
_READABLE: Document = _ONLY | {"version": LINE_FORMAT}


class RequestLine:
    """One worker's view of it. Each of the worker's requests has a ticket, which is a number."""

    def __init__(self, database: Database, *, limit: int, is_prio: bool, seconds: float) -> None:
        """A place is lost when it has not been renewed for `seconds`."""
        # A lost write is made good by the next renewal, so no request waits for the disk.
        self._collection = database["importer.request_line"].with_options(write_concern=WriteConcern(1))
        self._worker = uuid.uuid4().hex
        self._limit = limit
        self._is_prio = is_prio
        self._expiry = {"$add": [NOW, int(seconds * 1000)]}

    async def stand(self, tickets: Collection[int]) -> list[int]:
        """Renews or takes a place for each ticket, and gives up the worker's others. Returns those at the head."""
        steps = [{"$set": {"places": places}} for places in (self._kept(tickets), self._joined_by(tickets))]
        while True:
            with outages():
                line = await self._collection.find_one_and_update(
                    _READABLE, steps, return_document=ReturnDocument.AFTER
                )
            if line:
                return self._own_at_head(line)
            await self._create()

    async def look(self) -> list[int]:
        """The worker's tickets that are at the head."""
        with outages():
            line = await self._collection.find_one(_READABLE, {"places": {"$slice": self._limit}})
        return self._own_at_head(line) if line else []

    def _own_at_head(self, line: Document) -> list[int]:
        return [place["ticket"] for place in line["places"][: self._limit] if place["worker"] == self._worker]

    async def _create(self) -> None:
        await insert_missing(self._collection, [_READABLE | {"places": []}])
        with outages():
            is_foreign = await self._collection.find_one(_ONLY | {"version": {"$ne": LINE_FORMAT}})
        if is_foreign:
            raise UsageError(f"{self._collection.name} was written by a later importer. Upgrade this one.")

    def _is_own(self) -> Document:
        return {"$eq": ["$$this.worker", self._worker]}

    def _kept(self, tickets: Collection[int]) -> Document:
        is_live = {"$cond": [self._is_own(), {"$in": ["$$this.ticket", [*tickets]]}, {"$gt": ["$$this.expires", NOW]}]}
        renewed = {"$cond": [self._is_own(), {"$mergeObjects": ["$$this", {"expires": self._expiry}]}, "$$this"]}
        return {"$map": {"input": {"$filter": {"input": "$places", "cond": is_live}}, "in": renewed}}

    def _joined_by(self, tickets: Collection[int]) -> Document:
        own = {"$map": {"input": {"$filter": {"input": "$places", "cond": self._is_own()}}, "in": "$$this.ticket"}}
        missing = {"$filter": {"input": [*tickets], "as": "ticket", "cond": {"$not": {"$in": ["$$ticket", own]}}}}
        place = {"worker": self._worker, "ticket": "$$this", "prio": self._is_prio, "expires": self._expiry}
        new = {"$map": {"input": missing, "in": place}}
        if not self._is_prio:
            return {"$concatArrays": ["$places", new]}
        # Prio requests pass the waiting bulk ones, but leave one between them and the last prio, so bulk moves too.
        size = {"$size": "$places"}
        from_end = {"$indexOfArray": [{"$reverseArray": "$places.prio"}, True]}
        after_last_prio = {"$cond": [{"$lt": [from_end, 0]}, 0, {"$subtract": [size, from_end]}]}
        cut = {"$max": [self._limit, {"$add": [after_last_prio, 1]}]}
        return {"$concatArrays": [{"$slice": ["$places", cut]}, new, {"$slice": ["$places", cut, {"$add": [size, 1]}]}]}
