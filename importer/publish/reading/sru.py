"""All the hits of one SRU query, page by page.

SRU has no snapshot. A record that leaves the result while it is read moves all later ones up, and one would slip
between two pages. So each page starts with the last record of the page before, which must still be the same one.
"""

from collections.abc import AsyncGenerator

import httpx

from importer.catalogue import SearchError
from importer.catalogue.sru_client import SruClient
from importer.catalogue.sru_reply import Hit, SruReply
from importer.problem import OutageError, UsageError
from importer.profiles import Profile
from importer.publish.outgoing import Failed
from importer.publish.reading.source import Found, Source
from importer.rules.identity import stated_id
from importer.settings import http_url

PATIENCE_SECONDS = 15.0
_TIMEOUT_SECONDS = 120.0
_SMALLEST_PAGE = 2  # One of them is the overlap.
_SHIFTED = "The catalogue's result changed while it was read"


class SruResult(Source):
    can_shift = True

    def __init__(self, url: str, query: str, profile: Profile) -> None:
        super().__init__()
        try:
            self._url = http_url(url)
        except ValueError as error:
            raise UsageError(f"The source is not valid. {error}.") from None
        in_url = httpx.URL(self._url).params.get("query", "").strip()
        if in_url and query and in_url != query.strip():
            raise UsageError("The URL has a query, and --query gives another. Keep one of them.")
        self._query = query.strip() or in_url
        if not self._query:
            raise UsageError("An SRU source needs a query. Add one, such as --query cql.allRecords=1.")
        self._profile = profile
        self._position = 0

    async def records(self) -> AsyncGenerator[Found | Failed, None]:
        client = SruClient(self._url, self._profile.sru, timeout=_TIMEOUT_SECONDS, patience=PATIENCE_SECONDS)
        try:
            async for hit in self._hits(client):
                if record := hit.read():
                    yield Found(record, self._position)
                elif hit.server_reason:
                    yield self.unreadable(self._position, f"The server sent no record, and said: {hit.server_reason}.")
                else:
                    cause = "What the server sent is not MARCXML. Check record_schema under [sru] in the profile."
                    yield self.unreadable(self._position, cause)
        except (SearchError, OutageError) as error:
            self.had_outage = isinstance(error, OutageError) or not error.is_refusal
            if self._position:
                self.mistrust(f"The reading broke off after record {self._position}. {str(error).rstrip('.')}.")
            elif self.had_outage:
                remedy = "Nothing was changed. Check the URL, or try again when the server is back."
                raise OutageError(f"{str(error).rstrip('.')}. {remedy}") from None
            else:
                raise UsageError(f"{error}. Check the query, and the indexes that the server offers.") from None
        finally:
            await client.close()

    async def _hits(self, client: SruClient) -> AsyncGenerator[Hit, None]:
        size = max(self._profile.sru.page_size, _SMALLEST_PAGE)
        last: Hit | None = None  # To be found again at the start of the next page.
        while self.total is None or self._position < self.total:
            reply = await client.search(self._query, start=self._position + (last is None), count=size)
            self._check(reply)
            hits = reply.hits
            if last and hits:
                if not self._is_same(last, hits[0]):
                    self.mistrust(f"{_SHIFTED}: record {self._position} is no longer the same one.")
                    # What stands there now may not have been read yet.
                    yield hits[0]
                hits = hits[1:]
            if not hits and not last:
                if self.total:
                    self.mistrust(f"The server counted {self.total:,} records, but gave only {self._position:,}.")
                return
            for hit in hits:
                self._position += 1
                self.share_read = self._position / max(self.total or 0, self._position)
                yield hit
            # A server that gives one record at a time leaves no room for an overlap.
            last = hits[-1] if len(reply.hits) > 1 else None
        if self._position > self.total:
            self.mistrust(f"The server counted {self.total:,} records, but gave {self._position:,}.")

    def _check(self, reply: SruReply) -> None:
        if reply.diagnostic and (reply.total or self._position):
            self.mistrust(f"After record {self._position} the server said: {reply.diagnostic.message}.")
        if self.total is not None and reply.total != self.total:
            self.mistrust(f"{_SHIFTED}: it had {self.total:,} records, and then {reply.total:,}.")
        self.total = reply.total or self.total or 0

    def _is_same(self, earlier: Hit, now: Hit) -> bool:
        if earlier.xml == now.xml:
            return True
        ids = [stated_id(record, self._profile) for record in (earlier.read(), now.read()) if record]
        return len(ids) == 2 and ids[0] == ids[1] != ""
