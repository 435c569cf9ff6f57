"""One HTTP exchange with the catalogue. A search costs more here than anywhere else, so nothing is done twice."""

import asyncio
import re
from base64 import b64encode
from dataclasses import dataclass
from functools import cached_property, lru_cache
from urllib.parse import quote, urlencode
from urllib.request import getproxies, proxy_bypass

import aiohttp
import httpx
from yarl import URL

from importer.runtime import metrics
from importer.runtime.tls import HUNG_UP_ON_TLS, tls_failure

MAX_REPLY_BYTES = 64 << 20
_MOST_REDIRECTS = 20
_REDIRECTS = (301, 302, 303, 307, 308)
_TLS_CONTEXT = re.compile(r" ssl:(<.*?>|\w+)")  # aiohttp prints the object.


@dataclass
class ExchangeError(Exception):
    cause: str
    is_unreachable: bool = False  # A connection that was made and then dropped may be the query's doing.


class SruHttp:
    """On aiohttp, which takes far less processor time for a request than httpx."""

    def __init__(self, address: httpx.URL, *, connections: int, timeout: float) -> None:
        self.url = address.copy_with(userinfo=b"", query=None, fragment=None)
        self._base = URL(str(self.url), encoded=True)
        self._connections = connections
        self._timeout = timeout
        self._tls = httpx.create_ssl_context()  # Trusts what the importer's other clients trust.
        login = b64encode(f"{address.username}:{address.password}".encode()).decode()
        self._login = {"Authorization": f"Basic {login}"} if address.userinfo else {}
        # aiohttp's own look-up reads the environment in a thread, for every request.
        self._proxy_for = lru_cache(maxsize=16)(_proxy_for)

    @cached_property
    def _session(self) -> aiohttp.ClientSession:
        """Made at the first request, since it needs the running loop."""
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=self._connections, keepalive_timeout=5, ssl=self._tls),
            cookie_jar=aiohttp.CookieJar(unsafe=True, quote_cookie=False),  # Also from a host that has only a number.
            timeout=aiohttp.ClientTimeout(),
        )

    async def close(self) -> None:
        if "_session" in vars(self):
            await self._session.close()

    async def get(self, parameters: dict[str, object]) -> tuple[aiohttp.ClientResponse, bytes]:
        """Raises ExchangeError."""
        url = URL(f"{self._base}?{urlencode(parameters, doseq=True, quote_via=quote)}", encoded=True)
        try:
            with metrics.SRU_SECONDS.time():
                async with asyncio.timeout(self._timeout):
                    return await self._follow(url)
        except TimeoutError:
            raise ExchangeError(f"no reply in {self._timeout:g} s") from None
        except (aiohttp.ClientError, ValueError) as error:  # The latter for a redirect to something that is no URL.
            # The messages of aiohttp's other errors quote the whole request.
            is_unreachable = isinstance(error, aiohttp.ClientConnectorError)
            cause = self._why_unreachable(error) if is_unreachable else f"the reply is broken ({type(error).__name__})"
            raise ExchangeError(tls_failure(error) or cause, is_unreachable) from None

    async def _follow(self, url: URL) -> tuple[aiohttp.ClientResponse, bytes]:
        """aiohttp's own redirects would keep the first proxy, and drop the login on the way from http to https."""
        for _ in range(_MOST_REDIRECTS + 1):
            login = self._login if self._login and self._is_own(url) else None
            proxy = self._proxy_for(url.scheme, url.host, url.port)
            async with self._session.get(url, headers=login, proxy=proxy, allow_redirects=False) as response:
                body = await _limited_body(response)
            if response.status not in _REDIRECTS or "Location" not in response.headers:
                return response, body
            url = url.join(URL(response.headers["Location"])).with_user(None)
        raise ExchangeError("the reply is broken (too many redirects)")

    def _is_own(self, url: URL) -> bool:
        own, other = (self._base.scheme, self._base.port), (url.scheme, url.port)
        return url.host == self._base.host and (other == own or (own, other) == (("http", 80), ("https", 443)))

    def _why_unreachable(self, error: BaseException) -> str:
        if self.url.scheme == "https" and isinstance(error.__cause__, ConnectionResetError):
            return HUNG_UP_ON_TLS
        return _TLS_CONTEXT.sub("", str(error))


def _proxy_for(scheme: str, host: str | None, port: int | None) -> str | None:
    """By HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY."""
    proxies = getproxies()
    proxy = proxies.get(scheme) or proxies.get("all")
    if not proxy or proxy_bypass(f"{host}:{port}"):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


async def _limited_body(response: aiohttp.ClientResponse) -> bytes:
    body = bytearray()
    while part := await response.content.readany():
        body += part
        if len(body) > MAX_REPLY_BYTES:
            raise ExchangeError(f"the reply is larger than {MAX_REPLY_BYTES >> 20} MiB")
    return bytes(body)
