"""A catalogue behind an SRU server."""

from pymarc import Record

from importer.catalogue import SearchError, cql
from importer.catalogue.sru_client import SruClient
from importer.marc.wire import to_pymarc
from importer.profiles import Profile
from importer.rules.identity import stated_id, valid_id


class SruCatalogue:
    def __init__(self, client: SruClient, profile: Profile) -> None:
        self._client = client
        self._profile = profile

    async def fetch(self, record_id: str) -> Record | None:
        query = f"{self._profile.sru.indexes.id}={cql.term(record_id)}"
        reply = await self._client.search(query, count=self._profile.sru.page_size)
        # An index may fold ids together, and the wrong record must never be overwritten.
        for record in reply.records:
            if record and valid_id(stated_id(record, self._profile), self._profile) == record_id:
                return to_pymarc(record)
        if None in reply.records or (reply.total and not reply.records):
            raise SearchError(f"SRU error for query: {query}: the record is not readable MARCXML", is_refusal=False)
        return None
