"""A catalogue behind an SRU server."""

from collections.abc import Collection
from operator import attrgetter
from typing import NamedTuple

from cachetools import LRUCache
from pymarc import Record

from importer.catalogue import SearchError, cql
from importer.catalogue.sru_client import SruClient
from importer.catalogue.sru_reply import Hit
from importer.marc.wire import to_pymarc
from importer.marc.wire_facts import WireFacts
from importer.profiles import Profile
from importer.rules.identity import is_deleted, stated_id, valid_id
from matchers.api import Term
from matchers.engine import Candidate, Hits

# Most searches have fewer hits than this. For one that has too many, a small first page wastes little.
_FIRST_PAGE = 6
_CACHE_BYTES = 3 << 20  # Of XML. The candidates take about seven times that.


class _CachedCandidate(NamedTuple):
    candidate: Candidate
    size: int


class SruCatalogue:
    def __init__(self, client: SruClient, profile: Profile, searches_ahead: int = 0) -> None:
        self.searches_ahead = searches_ahead
        self._client = client
        self._profile = profile
        self._conventions = profile.conventions
        # Searches for the volumes of a series find the same records again and again, so parsed records are cached.
        # The key is a hit's whole XML, so a record that has changed in the catalogue is never taken from the cache.
        self._cache: LRUCache[bytes, _CachedCandidate] = LRUCache(_CACHE_BYTES, getsizeof=attrgetter("size"))

    def can_search(self, term: Term) -> bool:
        return bool(cql.alternatives(term, self._profile.sru))

    async def search(self, terms: tuple[Term, ...], *, limit: int, known: Collection[str]) -> Hits:
        hits = Hits()
        for query in cql.queries(terms, self._profile.sru):
            fetched = [*known, *(candidate.id for candidate in hits.candidates)]
            await self._read_pages(cql.excluding(query, fetched, self._profile.sru), limit, hits)
            if not hits.is_complete and not self._profile.sru.brackets:
                break  # Its many queries are better spent on the narrower search that follows.
        # Two queries may find the same record.
        hits.candidates = list({candidate.id: candidate for candidate in hits.candidates}.values())
        return hits

    async def _read_pages(self, query: str, limit: int, hits: Hits) -> None:
        page_size = self._profile.sru.page_size
        read, count = 0, min(_FIRST_PAGE, page_size, limit)
        while True:
            reply = await self._client.search(query, start=read + 1, count=count)
            read += len(reply.hits)
            for hit in reply.hits:
                self._add_candidate(hit, hits)
            if read >= reply.total:
                return
            if reply.total > limit or not reply.hits:
                hits.is_complete = False
                return
            count = min(page_size, reply.total - read)

    def _add_candidate(self, hit: Hit, hits: Hits) -> None:
        if cached := self._cache.get(hit.xml):
            hits.candidates.append(cached.candidate)
            return
        wire = hit.read()
        record_id = valid_id(stated_id(wire, self._profile), self._profile) if wire else None
        if not wire or not record_id:
            hits.unusable += 1
            hits.server_reasons += filter(None, [hit.server_reason])
        elif not is_deleted(wire, self._profile):
            candidate = Candidate(record_id, WireFacts(wire, self._conventions))
            hits.candidates.append(candidate)
            if len(hit.xml) <= _CACHE_BYTES:
                self._cache[hit.xml] = _CachedCandidate(candidate, len(hit.xml))

    async def fetch(self, record_id: str) -> Record | None:
        query = f"{self._profile.sru.indexes.id}={cql.quoted(record_id)}"
        reply = await self._client.search(query, count=self._profile.sru.page_size)
        # An index may fold ids together, and the wrong record must never be overwritten.
        records = [hit.read() for hit in reply.hits]
        for record in records:
            if record and valid_id(stated_id(record, self._profile), self._profile) == record_id:
                return to_pymarc(record)
        if None in records or (reply.total and not records):
            reasons = (f"the server says: {hit.server_reason}" for hit in reply.hits if hit.server_reason)
            cause = next(reasons, "the record is not readable MARCXML")
            raise SearchError(f"SRU error for query: {query}: {cause}", is_refusal=False)
        return None
