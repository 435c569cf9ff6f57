"""The environment, read once. settings.env.example explains each variable."""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar
from urllib.parse import parse_qs, quote, unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from importer.problem import UsageError

# A broker drops a frozen worker's connection, and hands its messages on, within three of these.
_DEFAULT_HEARTBEAT = 15
_LOG_LEVELS = {"silly": "debug", "verbose": "debug", "http": "info", "warn": "warning"}


@dataclass(frozen=True)
class OfflinePeriod:
    start_hour: float
    hours: float

    def covers(self, local_time: datetime) -> bool:
        hour = local_time.hour + local_time.minute / 60 + local_time.second / 3600
        return (hour - self.start_hour) % 24 < self.hours


def _offline_period(text: Any) -> Any:
    if not isinstance(text, str):
        return text
    parts = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*,\s*(\d+(?:\.\d+)?)\s*", text)
    if not parts or float(parts[1]) > 24 or float(parts[2]) > 24:
        raise ValueError("It should be a starting hour and a length in hours, such as 23,8")
    return OfflinePeriod(float(parts[1]), float(parts[2]))


def _checked_url(text: str, *schemes: str) -> str:
    try:
        parts = urlsplit(text.strip())
        is_valid = parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise ValueError(f"It should be a URL like {schemes[0]}://host:port/path, with any password percent-encoded")
    return text.strip()


def http_url(text: str) -> str:
    return _checked_url(text, "http", "https")


def file_of(url: str) -> Path | None:
    """The path in a `file:` URL. None for any other URL."""
    parts = urlsplit(url)
    return Path(unquote(parts.path)) if parts.scheme == "file" else None


def _checked_file_url(text: str) -> str:
    parts = urlsplit(text)
    if parts.netloc not in ("", "localhost") or not parts.path or parts.query or parts.fragment:
        raise ValueError("It should be a URL like file:///data/catalogue.db, with any ? or # percent-encoded")
    return text


def _catalogue_url(text: str) -> str:
    return _checked_file_url(text.strip()) if text.strip().lower().startswith("file:") else http_url(text)


def _target_url(text: str) -> str:
    """Each kind of target checks its own address."""
    return _checked_file_url(text.strip()) if text.strip().lower().startswith("file:") else text.strip()


def _smtp_url(text: str) -> str:
    return _checked_url(text, "smtp", "smtps")


def checked_amqp_url(text: str) -> str:
    if text.lstrip().startswith("{"):
        try:
            given = {key: value for key, value in json.loads(text).items() if value not in (None, "")}
        except ValueError:
            raise ValueError("It starts like a JSON object but is not valid JSON") from None
        user, password = (quote(str(given.get(key, "guest")), safe="") for key in ("username", "password"))
        port = f":{given['port']}" if "port" in given else ""
        host = f"{given.get('hostname', 'localhost')}{port}"
        vhost = quote(str(given.get("vhost", "/")), safe="%")
        heartbeat = given.get("heartbeat") or _DEFAULT_HEARTBEAT
        text = f"{given.get('protocol', 'amqp')}://{user}:{password}@{host}/{vhost}?heartbeat={heartbeat}"
    url = _checked_url(text, "amqp", "amqps")
    query = urlsplit(url).query
    if "heartbeat" in parse_qs(query):
        return url
    return f"{url.rstrip('?')}{'&' if query else '?'}heartbeat={_DEFAULT_HEARTBEAT}"


def _mongo_uri(text: str) -> str:
    if not text.startswith(("mongodb://", "mongodb+srv://")):
        raise ValueError("It should be a URI like mongodb://host:27017/db")
    return text


def _folder(path: Path) -> Path:
    if not path.is_dir():
        raise ValueError("It should be a folder that holds profiles")
    return path


def _log_level(text: str) -> str:
    level = text.strip().lower()
    return _LOG_LEVELS.get(level, level)


def _is_set(text: Any) -> bool:
    return str(text).strip().lower() not in ("", "0", "false", "no", "off")


Switch = Annotated[bool, BeforeValidator(lambda value: value.strip() if isinstance(value, str) else value)]
_Lower = BeforeValidator(lambda text: text.strip().lower())
UpperCase = BeforeValidator(lambda text: text.strip().upper())


class StoreSettings(BaseSettings):
    """Enough for the commands that only read or write queue items."""

    model_config = SettingsConfigDict(env_ignore_empty=True, frozen=True)

    mongo_uri: Annotated[str, AfterValidator(_mongo_uri)] = Field("mongodb://localhost:27017/db", repr=False)
    profile: str = "melinda"
    lease_seconds: float = Field(20, ge=1, le=3600)
    outcome_ttl_days: float = Field(30, gt=0, le=36500)
    poll_wait_time: int = Field(1000, ge=0)
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(_log_level)] = "info"
    debug: Annotated[bool, BeforeValidator(_is_set)] = False


class BrokerSettings(StoreSettings):
    amqp_url: Annotated[str, AfterValidator(checked_amqp_url)] = Field(repr=False)


class SchedulerSettings(StoreSettings):
    smtp_url: Annotated[str, AfterValidator(_smtp_url)] | None = Field(None, repr=False)
    mail_from: str = Field("importer@localhost", pattern=r"^[ -~]+@[!-~]+$")


class HarvestSettings(BrokerSettings, SchedulerSettings):
    event_exchange: str = Field("importer.events", pattern=r"^[A-Za-z0-9_.:-]{1,127}$")


class MatchSettings(BaseSettings):
    """The commands that need no server honour these too."""

    model_config = SettingsConfigDict(env_ignore_empty=True, frozen=True)

    validator_match_packages: str = "IDS,STANDARD_IDS,CONTENT"
    stop_when_found: Switch = True
    accept_zero_with_max_candidates: Switch = False
    match_failures_as_new: Switch = False
    sru_concurrency: int = Field(8, ge=1, le=256)
    sru_timeout: float = Field(20, gt=0, le=3600)


class UnpackSettings(BaseSettings):
    """Whatever reads a file honours these."""

    model_config = SettingsConfigDict(env_ignore_empty=True, frozen=True)

    unpack_max_gb: float = Field(64, gt=0)
    unpack_max_ratio: float = Field(200, ge=2)


class HttpSettings(StoreSettings):
    http_port: int | None = Field(None, ge=1, le=65535)
    http_host: str = "127.0.0.1"


class ServiceSettings(BrokerSettings, MatchSettings, HttpSettings):
    """What a worker and a loader share."""

    offline_period: Annotated[OfflinePeriod | None, NoDecode, BeforeValidator(_offline_period)] = None
    sru_service_concurrency: int = Field(0, ge=0, le=10_000)

    def is_offline(self) -> bool:
        return self.offline_period is not None and self.offline_period.covers(datetime.now())


class LoaderSettings(ServiceSettings):
    load_url: Annotated[str, AfterValidator(_target_url)] = Field(repr=False)
    sru_url: Annotated[str, AfterValidator(_catalogue_url)] | None = Field(None, repr=False)


class Settings(ServiceSettings, UnpackSettings):
    sru_url: Annotated[str, AfterValidator(_catalogue_url)] = Field(repr=False)
    load_url: str = Field("", repr=False)  # Only read, and only if it is an embedded catalogue.
    record_type: Annotated[Literal["bib", "autname"], _Lower]
    poll_request: Switch = False
    profile_folder: Annotated[Path, AfterValidator(_folder)] | None = None
    batch_wait_seconds: float = Field(20, ge=0, le=3600)
    fail_bulk_on_error: Switch = True
    keep_splitter_report: Annotated[Literal["ALL", "NONE", "ERROR"], UpperCase] = "ERROR"
    log_no_matches: Switch = False
    log_input_record: Switch = False
    log_result_record: Switch = False


SomeSettings = TypeVar("SomeSettings", bound=BaseSettings)


def read_settings(kind: type[SomeSettings]) -> SomeSettings:
    try:
        return kind()
    except ValidationError as error:
        lines = []
        for detail in error.errors():
            name = str(detail["loc"][0]).upper()
            if detail["type"] == "missing":
                lines.append(f"{name} is not set. settings.env.example shows what it should hold.")
                continue
            if detail["input"] is None:
                lines.append(f"{name} is not set. {detail['msg'].removeprefix('Value error, ')}.")
                continue
            # An address may hold a password.
            value = "not valid" if name.endswith(("_URL", "_URI", "_SERVERS", "_PASSWORD")) else repr(detail["input"])
            lines.append(f"{name} is {value}. {detail['msg'].removeprefix('Value error, ')}.")
        raise UsageError("\n".join(lines)) from None
