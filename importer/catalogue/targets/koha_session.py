"""Logged-in calls to Koha, with each failure sorted by whether the call can have taken effect."""

import asyncio
import re
from base64 import b64encode
from collections import deque
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote_plus

import httpx
import msgspec

from importer.catalogue.targets.api import ReplyLostError, TargetAwayError
from importer.catalogue.targets.koha_address import KohaAddress
from importer.marc.entry import MAX_RECORD_BYTES
from importer.problem import UsageError
from importer.runtime.backoff import retry_after
from importer.runtime.tls import HUNG_UP_ON_TLS, tls_failure

_NOTHING_WAS_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError)
_LOGIN_TRIES = 3  # Basic, a token, and one more in case that token expired at once.
_LONGEST_ERROR = 300


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes

    @property
    def json(self) -> dict[str, Any]:
        """Empty unless the body is a JSON object."""
        try:
            return msgspec.json.decode(self.body, type=dict[str, Any])
        except (ValueError, msgspec.MsgspecError, RecursionError):
            return {}


class KohaSession:
    def __init__(self, address: KohaAddress) -> None:
        self._address = address
        self._auth = address.auth
        self._basic = b64encode(f"{address.user}:{address.password}".encode()).decode()
        self._token = ""
        self._recent_tokens: deque[str] = deque(maxlen=_LOGIN_TRIES)
        # A write on a connection that the server is just closing would have an unknown fate, so none idles long.
        limits = httpx.Limits(keepalive_expiry=1)
        self._client = httpx.AsyncClient(limits=limits, timeout=httpx.Timeout(None, connect=address.timeout / 2))

    async def close(self) -> None:
        await self._client.aclose()

    async def call(self, method: str, path: str, headers: dict[str, str], body: bytes | None = None) -> Reply:
        """Raises TargetAwayError, ReplyLostError, or UsageError for a wrong login."""
        for _ in range(_LOGIN_TRIES):
            login = {"Authorization": await self._authorization()}
            reply = await self._exchange(method, path, headers | login, body)
            if reply.status != 401:
                self._auth = self._auth or "basic"
                return reply
            if self._auth == "basic":
                break
            self._auth, self._token = "oauth", ""
        raise self._wrong_login(reply)

    def describe(self, reply: Reply) -> str:
        """Koha's own words, without any secret that they repeat."""
        text = str(reply.json.get("error") or reply.json.get("errors") or "")
        password = self._address.password
        for secret in (*self._recent_tokens, self._basic, quote_plus(password), password):
            text = text.replace(secret, "***")
        text = " ".join(text.split())[:_LONGEST_ERROR].rstrip(".")
        return f"HTTP {reply.status}: {text}" if text else f"HTTP {reply.status}"

    async def _authorization(self) -> str:
        if self._auth != "oauth":
            return f"Basic {self._basic}"
        if not self._token:
            self._token = await self._new_token()
            self._recent_tokens.append(self._token)
        return f"Bearer {self._token}"

    async def _new_token(self) -> str:
        client_id, secret = quote_plus(self._address.user), quote_plus(self._address.password)
        form = f"grant_type=client_credentials&client_id={client_id}&client_secret={secret}"
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        try:
            reply = await self._exchange("POST", "/oauth/token", headers, form.encode())
        except ReplyLostError as error:
            raise TargetAwayError(str(error)) from None  # No record has been sent.
        if reply.status >= 500:
            raise TargetAwayError(f"Koha at {self._address.base} gives no token ({self.describe(reply)})")
        token = reply.json.get("access_token")
        if not isinstance(token, str) or not re.fullmatch(r"[!-~]+", token):
            raise self._wrong_login(reply)
        return token

    def _wrong_login(self, reply: Reply) -> UsageError:
        return UsageError(
            f"Koha at {self._address.base} refused the login ({self.describe(reply)}). Check the login in the URL, "
            "and that the system preference RESTBasicAuth or RESTOAuth2ClientCredentials is on."
        )

    async def _exchange(self, method: str, path: str, headers: dict[str, str], body: bytes | None) -> Reply:
        koha, url = f"Koha at {self._address.base}", self._address.base + path
        try:
            async with (
                asyncio.timeout(self._address.timeout),
                self._client.stream(method, url, headers=headers, content=body) as response,
            ):
                if response.status_code in (408, 429, 503):
                    wait = retry_after(response.headers.get("Retry-After")) or 0
                    raise TargetAwayError(f"{koha} takes no calls now (HTTP {response.status_code})", wait)
                if response.status_code in (502, 504):
                    raise ReplyLostError(f"{koha} gave its proxy no reply (HTTP {response.status_code})")
                return Reply(response.status_code, await _limited_body(response))
        except _NOTHING_WAS_SENT as error:
            cause = tls_failure(error)
            if cause and cause != HUNG_UP_ON_TLS:
                raise UsageError(f"{koha} cannot be reached: {cause}.") from None
            raise TargetAwayError(f"{koha} cannot be reached: {cause or 'no connection could be made'}") from None
        except TimeoutError:
            raise ReplyLostError(f"{koha} gave no reply in {self._address.timeout:g} s") from None
        except httpx.HTTPError as error:
            raise ReplyLostError(f"{koha} broke off its reply ({type(error).__name__})") from None


async def _limited_body(response: httpx.Response) -> bytes:
    """Empty if it is too large to be a record."""
    body = bytearray()
    async for part in response.aiter_bytes():
        body += part
        if len(body) > MAX_RECORD_BYTES:
            return b""
    return bytes(body)
