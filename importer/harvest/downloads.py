"""HTTP towards servers that are not trusted: limits, retries, and a check of every hop."""

import asyncio
import socket
import tempfile
from collections.abc import AsyncIterator, Mapping
from contextlib import aclosing, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from importer.harvest.addresses import refusal
from importer.runtime.backoff import pauses, retry_after
from importer.runtime.tls import tls_failure

MAX_PAGE_BYTES = 32 << 20
MAX_FILE_BYTES = 4 << 30
MAX_REDIRECTS = 5
TRIES = 4
_SILENT_SECONDS, _PAGE_SECONDS, _FILE_SECONDS = 60, 600, 3600
_BUSY_STATUSES, _BUSY_SECONDS = (429, 503), 60
_TEMPORARY_STATUSES = (408, 500, 502, 504, *_BUSY_STATUSES)
_CONDITIONAL_HEADERS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


class HarvestError(Exception):
    """The run cannot go on. The source keeps its position, and is tried again later."""


class GoneError(HarvestError):
    """The source says that it will not be back."""


@dataclass(frozen=True)
class Download:
    url: httpx.URL
    status: int
    headers: httpx.Headers
    body: Path
    has_moved: bool  # Every redirect on the way was a permanent one.

    @property
    def conditions(self) -> dict[str, str]:
        """Headers that ask for it again only if it has changed."""
        return {asking: self.headers[given] for given, asking in _CONDITIONAL_HEADERS.items() if given in self.headers}

    def require_success(self) -> None:
        if self.status != 200:
            error = GoneError if self.status == 410 else HarvestError
            raise error(f"{shown(self.url)} answered HTTP {self.status}. Check the address, or ask its keeper.")


def shown(url: httpx.URL) -> str:
    """The URL for messages: without its login and query, which may hold a password or a key."""
    return f"{url.scheme}://{url.netloc.decode()}{url.path[:200]}"


def is_web(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


class Downloader:
    def __init__(self, home: str, *, allow_private: bool = False, contact: str | None = None) -> None:
        """`home` is the source's own URL. The operator gave it, so it may have a private address."""
        self._trusted_origin = _origin(httpx.URL(home)) if is_web(home) else None
        self._allow_private = allow_private
        headers = {"User-Agent": "importer", "Accept": "application/xml, text/xml, */*", "Accept-Encoding": "gzip"}
        self._client = httpx.AsyncClient(
            headers=headers | ({"From": contact} if contact else {}), timeout=_SILENT_SECONDS
        )

    async def aclose(self) -> None:
        await self._client.aclose()

    @asynccontextmanager
    async def get(
        self, url: str, headers: Mapping[str, str] | None = None, *, is_file: bool = False, is_link: bool = False
    ) -> AsyncIterator[Download]:
        """The body is a temporary file. `is_link` is for an address that remote content gave."""
        with tempfile.TemporaryDirectory() as folder:
            body = Path(folder, "body")
            for tries, pause in enumerate(pauses(first=0.5), 1):
                is_last = is_link or tries == TRIES
                try:
                    async with asyncio.timeout(_FILE_SECONDS if is_file else _PAGE_SECONDS):
                        limit = MAX_FILE_BYTES if is_file else MAX_PAGE_BYTES
                        reply = await self._get_following_redirects(
                            httpx.URL(url), dict(headers or {}), body, limit, is_link
                        )
                except (httpx.InvalidURL, UnicodeError):
                    raise HarvestError("The address, or one that it redirects to, is not a valid URL.") from None
                except (httpx.HTTPError, OSError) as error:
                    if is_last:
                        cause = tls_failure(error) or str(error) or type(error).__name__
                        raise HarvestError(f"{shown(httpx.URL(url))} cannot be read: {cause}.") from None
                    await asyncio.sleep(pause)
                    continue
                if is_last or reply.status not in _TEMPORARY_STATUSES:
                    break
                asked = retry_after(reply.headers.get("Retry-After"))
                usual = _BUSY_SECONDS if reply.status in _BUSY_STATUSES else pause
                await asyncio.sleep(usual if asked is None else asked)
            yield reply

    async def _get_following_redirects(
        self, url: httpx.URL, headers: dict[str, str], body: Path, limit: int, is_link: bool
    ) -> Download:
        statuses: set[int] = set()
        for _ in range(MAX_REDIRECTS + 1):
            is_trusted = not is_link and _origin(url) == self._trusted_origin
            request = self._client.build_request("GET", url, headers=headers)
            if not is_trusted:
                await self._pin_to_checked_address(request)
            async with aclosing(await self._client.send(request, stream=True)) as response:
                if not response.has_redirect_location:
                    await _save(response, body, limit, url)
                    has_moved = bool(statuses) and statuses <= {301, 308}
                    return Download(url, response.status_code, response.headers, body, has_moved)
                statuses.add(response.status_code)
                url = _redirected(url, response.headers["Location"])
        raise HarvestError(f"{shown(url)} comes after more than {MAX_REDIRECTS} redirects. Give the final address.")

    async def _pin_to_checked_address(self, request: httpx.Request) -> None:
        """Send the request to an address that was checked, so that a second DNS answer cannot lead elsewhere."""
        url, addresses = request.url, []
        if is_web(str(url)) and not self._allow_private:
            found = await asyncio.get_running_loop().getaddrinfo(url.raw_host.decode(), None, type=socket.SOCK_STREAM)
            addresses = sorted((str(each[4][0]) for each in found), key=lambda address: ":" in address)
        if why := refusal(url.scheme, addresses, allow_private=self._allow_private):
            raise HarvestError(f"{shown(url)} was not asked for: {why}.")
        if addresses:
            request.url = url.copy_with(host=addresses[0])
            request.extensions["sni_hostname"] = url.raw_host.decode()
            request.headers["Connection"] = "close"  # Another name at this address needs its own certificate.


def _origin(url: httpx.URL) -> tuple[str, str, int | None]:
    return url.scheme, url.host, url.port


def _redirected(url: httpx.URL, location: str) -> httpx.URL:
    """The login follows only within one server, which may move from http to https."""
    target = url.join(location)
    is_upgrade = _origin(url) == ("http", target.host, None) and _origin(target) == ("https", url.host, None)
    if url.userinfo and not target.userinfo and (_origin(target) == _origin(url) or is_upgrade):
        return target.copy_with(userinfo=url.userinfo)
    return target


async def _save(response: httpx.Response, body: Path, limit: int, url: httpx.URL) -> None:
    too_large = HarvestError(f"{shown(url)} is larger than the limit of {limit >> 20} MiB. Ask for smaller parts.")
    length = response.headers.get("Content-Length", "")
    if length.isdecimal() and int(length) > limit:
        raise too_large
    if "," in response.headers.get("Content-Encoding", ""):
        raise HarvestError(f"{shown(url)} is compressed several times over, which has no bound. Ask its keeper.")
    with body.open("wb") as file:
        async for chunk in response.aiter_bytes():
            if file.tell() + len(chunk) > limit:
                raise too_large
            file.write(chunk)
