"""GET /api/v1/bestPpn: the best id for one line."""

import asyncio
import re
from typing import Any
from xml.sax.saxutils import escape

from aiohttp import web

from importer.decision.request import Instructions, Request
from importer.kinds.deciding import decide_one
from importer.kinds.kbart.cells import tidy
from importer.kinds.kbart.line import COLUMNS, LineEntry, Package, TitleLine
from importer.kinds.kbart.lookups import Lookups
from importer.kinds.kbart.outcome import link_of
from importer.kinds.kbart.steps import KbartSteps
from importer.profiles import Profile

_SECONDS = 30


async def best_ppn(profile: Profile, lookups: Lookups | None, request: web.Request) -> web.Response:
    query = request.query
    if "provider" not in query or query.get("publication_type", "").lower() not in ("serial", "monograph"):
        return _answer(
            request, {"error": "Give provider (it may be empty), and publication_type as serial or monograph."}, 400
        )
    cells = tidy({column: query[column].strip() for column in COLUMNS[:-1] if column in query}, [])
    if cells.get("title_url") and not TitleLine(cells).host:
        return _answer(request, {"error": "title_url is not a URL. Start it with http:// or https://."}, 400)
    steps = KbartSteps(Package(query["provider"], force=True), profile, lookups)
    try:
        async with asyncio.timeout(_SECONDS):
            outcome = await decide_one(steps, Request(Instructions(), LineEntry(None, cells=cells, position=1)))
    except TimeoutError:
        return _answer(request, {"logs": ["The catalogue did not answer in time."]})
    link = link_of(outcome)
    if link.lookup_failed or not (link.id or outcome.is_accepted):
        return _answer(request, {"logs": link.reasons or list(map(str, outcome.problems))})
    answer: dict[str, Any] = {}
    if link.id:
        answer = {"ppn": link.id, "typeSupport": "IMPRIME" if link.is_print else "ELECTRONIQUE"}
    elif any(problem.code == "undecidable" for problem in outcome.warnings):
        answer = {"ppn": ""}
    return _answer(request, answer | ({"logs": link.reasons} if query.get("log", "").lower() == "true" else {}))


def _answer(request: web.Request, answer: dict[str, Any], status: int = 200) -> web.Response:
    wanted = re.search("(?:application|text)/(xml|json)", request.headers.get("Accept", ""))
    if not wanted or wanted[1] == "json":
        return web.json_response(answer, status=status)
    elements = "".join(_element(name, value) for name, value in answer.items())
    return web.Response(text=f"<bestPpn>{elements}</bestPpn>", content_type="application/xml", status=status)


def _element(name: str, value: str | list[str]) -> str:
    if isinstance(value, list):
        return "".join(_element(name, item) for item in value)
    text = "".join(filter(str.isprintable, value))
    return f"<{name}>{escape(text)}</{name}>"
