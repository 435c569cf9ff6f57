"""Other jobs' new records, as a catalogue that the matchers can search."""

import asyncio
from collections.abc import Collection
from dataclasses import dataclass

from bson import ObjectId

from importer.catalogue.filing import choices_of, is_searchable
from importer.marc.wire_facts import WireFacts
from importer.store.database import Document
from importer.store.reservation_holders import Hold
from importer.store.reservations import Reservation, Reservations, Scope, having
from matchers.api import Term
from matchers.engine import Candidate, Hits
from matchers.facts import Conventions

_SAMPLE_OF_TOO_MANY = 10


@dataclass
class _Search:
    conditions: list[Document]
    limit: int
    known: set[str]
    answer: asyncio.Future[Hits]


class ReservedRecords:
    """For one group of records. The searches that they ask for together go to MongoDB as one."""

    def __init__(self, store: Reservations, scope: Scope, conventions: Conventions) -> None:
        self.reservations: dict[str, Reservation] = {}  # By a candidate's id.
        self._store = store
        self._scope = scope
        self._conventions = conventions
        self._holds: dict[str, Hold] = {}
        self._candidates: dict[ObjectId, Candidate] = {}
        self._waiting: list[_Search] = []
        self._answering: asyncio.Task[None] | None = None

    def close(self) -> None:
        if self._answering:
            self._answering.cancel()

    def is_loaded(self, job: str) -> bool:
        return self._holds[job] is Hold.LOADED

    def can_search(self, term: Term) -> bool:
        return is_searchable(term)

    async def search(self, terms: tuple[Term, ...], *, limit: int, known: Collection[str]) -> Hits:
        conditions = [having(choices_of(term), truncated=term.truncated) for term in terms]
        search = _Search(conditions, limit, set(known), asyncio.get_running_loop().create_future())
        self._waiting.append(search)
        if self._answering is None or self._answering.done():
            self._answering = asyncio.create_task(self._answer_waiting())
        return await search.answer

    async def _answer_waiting(self) -> None:
        while self._waiting:
            searches, self._waiting = self._waiting, []
            try:
                for search, hits in zip(searches, await self._hits(searches), strict=True):
                    if not search.answer.done():
                        search.answer.set_result(hits)
            except Exception as error:
                for search in searches:
                    if not search.answer.done():
                        search.answer.set_exception(error)

    async def _hits(self, searches: list[_Search]) -> list[Hits]:
        chosen: list[tuple[list[ObjectId], bool]] = []
        for search, found in zip(searches, await self._still_held(searches), strict=True):
            ids = [hit["_id"] for hit in found if str(hit["_id"]) not in search.known]
            is_complete = len(ids) <= search.limit
            chosen.append((ids if is_complete else ids[:_SAMPLE_OF_TOO_MANY], is_complete))
        if unread := {each for ids, _ in chosen for each in ids} - self._candidates.keys():
            read = await self._store.read(unread)
            for each, reservation in (await self._without_refused(read)).items():
                self.reservations[str(each)] = reservation
                self._candidates[each] = Candidate(str(each), WireFacts(reservation.record, self._conventions))
        return [Hits(list(filter(None, map(self._candidates.get, ids))), is_complete) for ids, is_complete in chosen]

    async def _without_refused(self, read: dict[ObjectId, Reservation]) -> dict[ObjectId, Reservation]:
        loaded = {reservation.job for reservation in read.values() if self.is_loaded(reservation.job)}
        refused = await self._store.holders.refused_by_loader(loaded)
        return {each: found for each, found in read.items() if (found.job, found.position) not in refused}

    async def _still_held(self, searches: list[_Search]) -> list[list[Document]]:
        """Searches again without any job that has let go, whose records may have crowded out the others."""
        asked = [(search.conditions, search.limit + len(search.known) + 1) for search in searches]
        while True:
            ended = [job for job, hold in self._holds.items() if hold is Hold.ENDED]
            found = await self._store.search(Scope([*self._scope.other_than, *ended], self._scope.after_turn), asked)
            unknown = (hit for hits in found for hit in hits if hit["correlationId"] not in self._holds)
            holds = await self._store.holders.holds(unknown)
            self._holds |= holds
            if Hold.ENDED not in holds.values():
                return found
