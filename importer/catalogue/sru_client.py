"""SRU over HTTP. It limits the requests in flight, and retries while the server is down."""

import asyncio
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass

import httpx
import structlog

from importer.catalogue import SearchError
from importer.catalogue.sru_http import ExchangeError, SruHttp
from importer.catalogue.sru_reply import NotSruError, SruReply, parse_reply
from importer.problem import OutageError
from importer.profiles.model import Sru
from importer.runtime import metrics
from importer.runtime.backoff import pauses, retry_after

log = structlog.get_logger()

SharedSlot = Callable[[], AbstractAsyncContextManager[None]]

_OLDER_VERSION = {"2.0": "1.2", "1.2": "1.1"}
_UNSUPPORTED_VERSION, _PAST_THE_END = 5, 61
# General error, temporarily unavailable, authentication error, no such database.
_SERVER_DIAGNOSTICS = (1, 2, 3, 235)
# A query is given up once it has failed this often in a row, while the server still answered a test query.
_MAX_QUERY_FAILURES = 5
_ROUNDS_TO_NEXT_REQUEST = 4  # Of the event loop, from a reply's arrival until the request that waited for it is sent.


@dataclass
class _AttemptError(Exception):
    cause: str
    is_busy: bool = False  # The server says that it takes no queries now, whatever they are.
    wait: float = 0.0
    diagnostic: str = ""


class SruClient:
    def __init__(
        self,
        url: str,
        server: Sru,
        *,
        concurrency: int = 8,
        timeout: float = 30.0,
        patience: float | None = None,
        shared_slot: SharedSlot = nullcontext,
    ) -> None:
        """`patience` is how long an outage is waited out. None: until it ends.

        `shared_slot` is held during each request, and not in the pauses between tries.
        """
        address = httpx.URL(url)
        self.outage = ""
        self._http = SruHttp(address, connections=concurrency, timeout=timeout)
        self._request_slots = asyncio.Semaphore(concurrency)
        self._turn = asyncio.Lock()
        self._shared_slot = shared_slot
        schema = {"recordSchema": [server.record_schema]} if server.record_schema else {}
        self._own_parameters = schema | {name: address.params.get_list(name) for name in address.params}
        self._version = address.params.get("version", server.version)
        self._server = server
        self._patience = patience
        self._not_before = 0.0

    async def close(self) -> None:
        await self._http.close()

    async def search(self, query: str, *, start: int = 1, count: int = 1) -> SruReply:
        """Raises SearchError if the fault is this query's, and OutageError when patience runs out."""
        async with self._request_slots:
            reply = await self._search_with_retries(query, start, count)
        # Replies are worked on in turn, with a pause before each, so that no connection stands idle behind them all.
        async with self._turn:
            for _ in range(_ROUNDS_TO_NEXT_REQUEST):
                await asyncio.sleep(0)
        return reply

    async def _search_with_retries(self, query: str, start: int, count: int) -> SruReply:
        began, query_failures, waits = time.monotonic(), 0, pauses()
        while True:
            if (wait := self._not_before - time.monotonic()) > 0:
                await asyncio.sleep(wait)
            try:
                return await self._attempt(query, start, count)
            except _AttemptError as error:
                metrics.SRU_ERRORS.inc()
                failure = error
            pause = max(next(waits), failure.wait)
            if failure.wait:
                self._not_before = max(self._not_before, time.monotonic() + failure.wait)
            if not failure.is_busy and await self._answers_test_query():
                query_failures += 1
                if query_failures >= _MAX_QUERY_FAILURES and failure.diagnostic:
                    raise _refusal(query, failure.diagnostic)
                if query_failures >= _MAX_QUERY_FAILURES:
                    raise SearchError(f"SRU error for query: {query}: {failure.cause}", is_refusal=False)
            else:
                query_failures = 0  # A server that comes and goes says nothing about the query.
                self._note_outage(failure.cause)
                if self._patience is not None and time.monotonic() + pause - began > self._patience:
                    raise OutageError(self.outage)
            await asyncio.sleep(pause)

    def _note_outage(self, cause: str) -> None:
        if not self.outage:
            log.warning("catalogue unavailable", url=str(self._http.url), cause=cause)
        self.outage = f"The catalogue at {self._http.url} is unavailable: {cause}"

    async def _answers_test_query(self) -> bool:
        try:
            await self._attempt(f"{self._server.indexes.id}=0", 1, 1)
        except _AttemptError:
            return False
        except SearchError:
            pass
        return True

    async def _attempt(self, query: str, start: int, count: int) -> SruReply:
        version = self._version
        reply = await self._request(query, start, count)
        diagnostic = reply.diagnostic
        if diagnostic and diagnostic.number == _UNSUPPORTED_VERSION and version in _OLDER_VERSION:
            self._version = min(self._version, _OLDER_VERSION[version])
            return await self._attempt(query, start, count)
        if diagnostic and diagnostic.number in _SERVER_DIAGNOSTICS:
            raise _AttemptError(diagnostic.message, is_busy=diagnostic.number != 1, diagnostic=diagnostic.message)
        self.outage = ""
        if diagnostic and diagnostic.number != _PAST_THE_END and not reply.hits:
            metrics.SRU_ERRORS.inc()
            raise _refusal(query, diagnostic.message, diagnostic.number)
        return reply

    async def _request(self, query: str, start: int, count: int) -> SruReply:
        search = {"operation": "searchRetrieve", "version": self._version, "query": query}
        page = {"startRecord": start, "maximumRecords": count}
        try:
            async with self._shared_slot():
                response, body = await self._http.get({**self._own_parameters, **search, **page})
        except ExchangeError as error:
            raise _AttemptError(error.cause, is_busy=error.is_unreachable) from None
        status = response.status
        if status in (429, 503):
            wait = retry_after(response.headers.get("Retry-After")) or 0.0
            raise _AttemptError(f"HTTP {status}", is_busy=True, wait=wait)
        is_success = 200 <= status < 300
        try:
            reply = parse_reply(body)
        except NotSruError as error:
            raise _AttemptError(str(error) if is_success else f"HTTP {status}") from None
        if not is_success and not reply.diagnostic:
            raise _AttemptError(f"HTTP {status}")
        return reply


def _refusal(query: str, diagnostic: str, number: int = 0) -> SearchError:
    return SearchError(
        f"SRU SruSearchError for query: {query}: Error: {diagnostic}", is_refusal=True, diagnostic=number
    )
