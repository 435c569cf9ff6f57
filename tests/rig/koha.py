"""A stand-in for Koha's REST API on loopback. It reads and writes MARC with pymarc, not with our own code."""

import asyncio
import io
from base64 import b64encode
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from urllib.parse import quote

import pymarc
from aiohttp import web

from importer.marc.wire import WireRecord, from_pymarc, to_pymarc

USER, PASSWORD = "loader", "p@ss/w:rd#1"
CLIENT, SECRET = "client-1", "s3cret+&="
MARCXML = "application/marcxml+xml"


class Koha:
    """`fault(method)` may give a status to answer with, "drop" (before acting), "lose" (after acting) or "hang"."""

    def __init__(self) -> None:
        self.records: dict[str, WireRecord] = {}
        self.calls: Counter[str] = Counter()
        self.posted: list[str] = []  # The title of every POST that arrived, but for those turned away with a status.
        self.tokens: set[str] = set()
        self.locked: set[str] = set()
        self.with_items: set[str] = set()
        self.may_edit = True
        self.retry_after = ""
        self.frameworks: list[str | None] = []
        self.fault: Callable[[str], int | str | None] = lambda method: None
        self.port = 0
        self._saves = 0
        self._last_id = 0

    @property
    def url(self) -> str:
        return f"koha+http://{USER}:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}"

    @property
    def oauth_url(self) -> str:
        return f"koha+http://{CLIENT}:{quote(SECRET, safe='')}@127.0.0.1:{self.port}?auth=oauth"

    def fail(self, method: str, *faults: int | str | None) -> None:
        """The next calls with this method meet these faults."""
        waiting = list(faults)
        self.fault = lambda asked: waiting.pop(0) if asked == method and waiting else None

    def store(self, record: WireRecord, record_id: str = "") -> str:
        """Like Koha, it sets 005, 999 and the leader's lengths, and keeps no items in the record."""
        if not record_id:
            self._last_id += 1
            record_id = str(self._last_id)
        self._saves += 1
        stored = to_pymarc(record)
        stored.remove_fields("005", "952", "999")
        stored.add_ordered_field(pymarc.Field("005", data=f"2025{self._saves:010}.0"))
        stored.add_field(pymarc.Field("999", subfields=[pymarc.Subfield(code, record_id) for code in "cd"]))
        stored.leader = pymarc.Leader(stored.as_marc()[:24].decode())
        self.records[record_id] = from_pymarc(stored)
        return record_id

    @asynccontextmanager
    async def running(self) -> AsyncIterator["Koha"]:
        app = web.Application()
        app.router.add_post("/api/v1/oauth/token", self._token)
        app.router.add_post("/api/v1/biblios", self._biblios)
        app.router.add_route("*", r"/api/v1/biblios/{id:\d+}", self._biblios)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1, handler_cancellation=True)
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", self.port).start()
        self.port = runner.addresses[0][1]
        try:
            yield self
        finally:
            await runner.cleanup()

    async def _token(self, request: web.Request) -> web.Response:
        self.calls["token"] += 1
        form = dict(await request.post())
        if form != {"grant_type": "client_credentials", "client_id": CLIENT, "client_secret": SECRET}:
            return _error(403, f"unauthorized_client {form.get('client_secret')}")
        token = f"token-{self.calls['token']}"
        self.tokens.add(token)
        return web.json_response({"access_token": token, "token_type": "Bearer", "expires_in": 3600})

    async def _biblios(self, request: web.Request) -> web.Response:
        self.calls[request.method] += 1
        body = await request.read()
        basic = "Basic " + b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        login = request.headers.get("Authorization")
        if login not in (basic, *(f"Bearer {token}" for token in self.tokens)):
            return _error(401, "Authentication failure.")
        if not self.may_edit and request.method != "GET":
            return _error(403, f"Authorization failure. Missing required permission(s). {login}")
        fault = self.fault(request.method)
        if isinstance(fault, int):
            return _error(fault, "Something went wrong", {"Retry-After": self.retry_after})
        record = pymarc.parse_xml_to_array(io.BytesIO(body), strict=True)[0] if body else None
        if request.method == "POST":
            self.posted.append(record.title)
        reply = web.Response() if fault == "drop" else self._answer(request, record)
        if fault == "hang":
            await asyncio.Event().wait()
        if fault:
            request.transport.abort()
        return reply

    def _answer(self, request: web.Request, record: pymarc.Record | None) -> web.Response:
        record_id = request.match_info.get("id", "")
        if record_id and record_id not in self.records:
            return _error(404, "Object not found.")
        if request.method == "GET":
            if request.headers["Accept"] != MARCXML:
                return _error(406, "Not acceptable")
            xml = pymarc.record_to_xml(to_pymarc(self.records[record_id]), namespace=True)
            return web.Response(body=xml, content_type=MARCXML)
        if record_id in self.locked:
            return _error(403, "You do not have permission to edit a locked record")
        if request.method == "DELETE":
            if record_id in self.with_items:
                return _error(409, "This Biblio has items attached, please delete them first")
            del self.records[record_id]
            return web.Response(status=204)
        if request.content_type != MARCXML:
            return _error(406, "Not acceptable")
        if not record.title:
            return _error(400, "The record has no title")
        if not record_id and request.headers.get("x-confirm-not-duplicate") != "1":
            for held_id, held in self.records.items():
                if to_pymarc(held).title == record.title:
                    return _error(400, f"Duplicate biblio {held_id}")
        self.frameworks.append(request.headers.get("x-framework-id"))
        return web.json_response({"id": int(self.store(from_pymarc(record), record_id))})


def _error(status: int, text: str, headers: dict[str, str] | None = None) -> web.Response:
    return web.json_response({"error": text}, status=status, headers=headers)
