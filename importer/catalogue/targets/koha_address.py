"""A Koha URL: where the API is, and how to log in."""

import re
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote, urlsplit

import httpx

from importer.problem import UsageError

_API_PATH = "/api/v1"
_SCHEMES = {"koha": "https", "koha+https": "https", "koha+http": "http", "https": "https", "http": "http"}
_OPTIONS = ("auth", "client_id", "client_secret", "framework", "duplicates", "timeout")
_KOHA_URL = re.compile(r"(?i)koha(\+\w+)*:|https?://.*/api/v1/*(\?|$)")


@dataclass(frozen=True)
class KohaAddress:
    base: str  # Holds no login, so it may be shown.
    user: str
    password: str = field(repr=False)
    auth: str = ""  # "basic" or "oauth". Empty: whichever Koha accepts.
    framework: str = ""
    refuses_duplicates: bool = False
    timeout: float = 60.0


def names_koha(url: str) -> bool:
    return bool(_KOHA_URL.match(url))


def parse(url: str) -> KohaAddress:
    """Raises UsageError, which never quotes the URL: in a malformed one, any part may be the password."""
    try:
        parts = urlsplit(url)
        scheme = _SCHEMES[parts.scheme]
        path = parts.path.rstrip("/").removesuffix(_API_PATH) + _API_PATH
        base = httpx.URL(scheme=scheme, host=parts.hostname or "", port=parts.port, path=path)
    except (ValueError, KeyError, httpx.InvalidURL):
        raise _mistake("cannot be read") from None
    if not parts.hostname or "@" in parts.path or parts.fragment:
        raise _mistake("cannot be read")
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    if not options.keys() <= set(_OPTIONS):
        raise _mistake(f"has an option that is not one of {', '.join(_OPTIONS)}")
    user = options.get("client_id", unquote(parts.username or ""))
    password = options.get("client_secret", unquote(parts.password or ""))
    if not user or not password:
        raise _mistake("has no login")
    is_client = "client_id" in options or "client_secret" in options
    return KohaAddress(
        base=str(base),
        user=user,
        password=password,
        auth=_option(options, "auth", "basic|oauth", "basic or oauth") or ("oauth" if is_client else ""),
        framework=_option(options, "framework", r"[\w-]+", "a framework's code, such as FA"),
        refuses_duplicates=_option(options, "duplicates", "allow|refuse", "allow or refuse") == "refuse",
        timeout=float(_option(options, "timeout", r"(?=.*[1-9])\d{1,4}(\.\d+)?", "a number of seconds") or 60),
    )


def _option(options: dict[str, str], name: str, pattern: str, wanted: str) -> str:
    value = options.get(name, "")
    if value and not re.fullmatch(pattern, value, re.ASCII):
        raise UsageError(f"The option {name} in the Koha URL is wrong. Give {wanted}.")
    return value


def _mistake(cause: str) -> UsageError:
    return UsageError(
        f"The Koha URL {cause}. Write it as koha+https://USER:PASSWORD@HOST, with a client id and its secret "
        "in their place for OAuth. In a password, write / as %2F, ? as %3F and # as %23."
    )
