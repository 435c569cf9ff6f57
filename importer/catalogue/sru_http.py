"""One HTTP exchange with the catalogue. A search costs more here than anywhere else, so nothing is done twice."""

import asyncio
import re
from dataclasses import dataclass
from urllib.parse import quote, urlencode

import aiohttp
import httpx
from httpx_aiohttp import HttpxAiohttpClient

from importer.runtime import metrics
from importer.runtime.tls import HUNG_UP_ON_TLS, tls_failure

MAX_REPLY_BYTES = 64 << 20
_TLS_CONTEXT = re.compile(r" ssl:(<.*?>|\w+)")  # aiohttp prints the object.


@dataclass
class ExchangeError(Exception):
    cause: str
    is_unreachable: bool = False  # A connection that was made and then dropped may be the query's doing.


class SruHttp:
    """On aiohttp's connections: httpx's own take half as long again, and slow down as their pool grows."""

    def __init__(self, address: httpx.URL, *, connections: int, timeout: float) -> None:
        self.url = address.copy_with(userinfo=b"", query=None, fragment=None)
        self._timeout = timeout
        self._client = HttpxAiohttpClient(
            auth=(address.username, address.password) if address.userinfo else None,
            limits=httpx.Limits(max_connections=connections, keepalive_expiry=5),
            timeout=None,
            follow_redirects=True,
        )

    async def close(self) -> None:
        await self._client.aclose()

    async def get(self, parameters: dict[str, object]) -> tuple[httpx.Response, bytes]:
        """Raises ExchangeError."""
        url = self.url.copy_with(query=urlencode(parameters, doseq=True, quote_via=quote).encode())
        request = httpx.Request("GET", url, headers=self._client.headers, cookies=self._client.cookies)
        try:
            with metrics.SRU_SECONDS.time():
                async with asyncio.timeout(self._timeout):
                    response = await self._client.send(request, stream=True)
                    return response, await _limited_body(response)
        except TimeoutError:
            raise ExchangeError(f"no reply in {self._timeout:g} s") from None
        except (httpx.HTTPError, aiohttp.ClientError) as error:
            origin = error.__cause__ or error
            # The messages of aiohttp's other errors quote the whole request.
            is_unreachable = isinstance(origin, aiohttp.ClientConnectorError)
            cause = (
                self._why_unreachable(origin) if is_unreachable else f"the reply is broken ({type(origin).__name__})"
            )
            raise ExchangeError(tls_failure(error) or cause, is_unreachable) from None

    def _why_unreachable(self, error: BaseException) -> str:
        if self.url.scheme == "https" and isinstance(error.__cause__, ConnectionResetError):
            return HUNG_UP_ON_TLS
        return _TLS_CONTEXT.sub("", str(error))


async def _limited_body(response: httpx.Response) -> bytes:
    body = bytearray()
    try:
        async for part in response.aiter_bytes():
            body += part
            if len(body) > MAX_REPLY_BYTES:
                raise ExchangeError(f"the reply is larger than {MAX_REPLY_BYTES >> 20} MiB")
    finally:
        await response.aclose()
        response.stream = httpx.ByteStream(b"")  # The two refer to each other, and would wait for the collector.
    return bytes(body)
