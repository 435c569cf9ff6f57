"""/oai for harvesters, / for people, and /healthz and /readyz for whoever watches the service."""

import re
from importlib.resources import files

import structlog
from aiohttp import web
from isal import igzip

from importer.publish.oai.arguments import MOST_REQUEST_BYTES
from importer.publish.oai.provider import NothingToServeError, Provider
from importer.web.oai.pages import notice_page, reply_page

log = structlog.get_logger(__name__)
_IDENTIFY = b"verb=Identify"
_NOTHING_TO_SERVE = (
    "No generation of the catalogue can be served yet. Try again later. "
    "If this is your server, run `importer publish build`, or see the server's log for the cause."
)
_RETRY = {"Retry-After": "30"}
_REPLY_STYLE = files(__package__).joinpath("reply.css").read_bytes()
_HOST = re.compile(r"(?:[\w.-]{1,253}|\[[0-9A-Fa-f:.]{2,45}\])(?::\d{1,5})?", re.ASCII)
_REFUSING_WEIGHT = re.compile(r"q=0(?:\.0*)?")


class _Routes:
    def __init__(self, provider: Provider, public_url: str | None) -> None:
        self._provider = provider
        self._public_url = public_url
        self._logged_trouble = ""

    async def oai(self, request: web.Request) -> web.Response:
        if reply := self._answer(await _form(request), request):
            return _compressed_if_wanted(request, reply, "text/xml")
        return web.Response(text=f"{_NOTHING_TO_SERVE}\n", status=503, headers=_RETRY)

    async def page(self, request: web.Request) -> web.Response:
        base_url = self._base_url(request)
        if reply := self._answer(await _form(request) or _IDENTIFY, request):
            response = _compressed_if_wanted(request, reply_page(reply, base_url).encode(), "text/html")
        else:
            notice = notice_page(_NOTHING_TO_SERVE, base_url)
            response = web.Response(text=notice, content_type="text/html", status=503, headers=_RETRY)
        response.headers["Content-Security-Policy"] = "default-src 'none'; style-src 'unsafe-inline'"
        return response

    async def readiness(self, request: web.Request) -> web.Response:
        if self._answer(_IDENTIFY, request):
            return web.json_response({"generation": self._provider.folder.current_name()})
        return web.json_response({"generation": None}, status=503, headers=_RETRY)

    def _answer(self, form: bytes, request: web.Request) -> bytes | None:
        try:
            reply = self._provider.answer(form, self._base_url(request))
        except NothingToServeError as trouble:
            if str(trouble) != self._logged_trouble:  # Harvesters ask again and again.
                self._logged_trouble = str(trouble)
                log.warning("nothing to serve", cause=str(trouble))
            return None
        self._logged_trouble = ""
        return reply

    def _base_url(self, request: web.Request) -> str:
        return self._public_url or f"http://{_host(request)}/oai"


def oai_application(provider: Provider, public_url: str | None = None) -> web.Application:
    routes = _Routes(provider, public_url)
    app = web.Application(handler_args={"max_line_size": 2 * MOST_REQUEST_BYTES, "auto_decompress": False})
    app.add_routes([web.get("/", routes.page), web.get("/oai/style.css", _style)])
    app.add_routes([web.get("/healthz", _health), web.get("/readyz", routes.readiness)])
    for path in ("/oai", "/oai/"):  # A redirect would turn a POST into a GET without its arguments.
        app.add_routes([web.get(path, routes.oai), web.post(path, routes.oai)])
    return app


async def _style(_: web.Request) -> web.Response:
    return web.Response(body=_REPLY_STYLE, content_type="text/css")


async def _health(_: web.Request) -> web.Response:
    return web.Response(text="ok\n")


async def _form(request: web.Request) -> bytes:
    """The query and the body. Of a body that is too long, just enough is read for it to be refused."""
    body = b""
    while len(body) <= MOST_REQUEST_BYTES and (chunk := await request.content.read(MOST_REQUEST_BYTES)):
        body += chunk
    query = request.rel_url.raw_query_string.encode(errors="replace")
    return b"&".join(filter(None, (query, body)))


def _host(request: web.Request) -> str:
    """The name by which the client reached us, or else the address that it reached."""
    if _HOST.fullmatch(host := request.headers.get("Host", "")):
        return host
    return host_and_port(*request.get_extra_info("sockname", ("localhost", 80))[:2])


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _compressed_if_wanted(request: web.Request, body: bytes, content_type: str) -> web.Response:
    headers = {"Content-Type": f"{content_type}; charset=UTF-8", "Vary": "Accept-Encoding"}
    if _accepts_gzip(request.headers.get("Accept-Encoding", "")):
        body = igzip.compress(body, compresslevel=1, mtime=0)
        headers["Content-Encoding"] = "gzip"
    return web.Response(body=body, headers=headers)


def _accepts_gzip(accepted: str) -> bool:
    offers = (offer.partition(";") for offer in accepted.lower().replace(" ", "").split(","))
    return any(name == "gzip" and not _REFUSING_WEIGHT.fullmatch(weight) for name, _, weight in offers)
