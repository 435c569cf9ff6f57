"""A source's definition, and when it is next due."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from importer.harvest.downloads import is_web
from importer.marc.encodings import encoding_named
from importer.problem import UsageError
from importer.settings import http_url

_FIRST_BACKOFF, _LONGEST_BACKOFF = 60, 6 * 3600


def _known_encoding(name: str) -> str:
    try:
        return encoding_named(name)
    except UsageError as error:
        raise ValueError(str(error).rstrip(".")) from None


class Source(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
    url: Annotated[str, Field(min_length=1)]
    kind: str = ""
    options: dict[str, str] = {}
    every_seconds: Annotated[int, Field(gt=0, le=10**9)] | None = None
    cron: str | None = None
    time_zone: str = "UTC"
    operation: Literal["CREATE", "UPDATE"] = "CREATE"
    settings: dict[str, bool | str] = {}
    cataloger: str = "HARVESTER"
    email: Annotated[str, Field(pattern=r"^[!-?A-~]+@[!-?A-~]+$")] | None = None
    related_files: bool = False
    allow_private: bool = False
    encoding: Annotated[str, AfterValidator(_known_encoding)] = ""  # Of its files.

    @model_validator(mode="before")
    @classmethod
    def _takes_over_encoding(cls, values: Any) -> Any:
        """Among the settings, it would also apply to the harvested records, which are in UTF-8 by then."""
        if not (isinstance(values, dict) and isinstance(values.get("settings"), dict)):
            return values
        settings = dict(values["settings"])
        stated = settings.pop("encoding", "")
        return values | {"settings": settings, "encoding": values.get("encoding") or stated}

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if is_web(self.url):
            http_url(self.url)
        if self.every_seconds and self.cron:
            raise ValueError("Give an interval or a cron expression, not both")
        try:
            ZoneInfo(self.time_zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{self.time_zone!r} is no time zone. Give one such as Europe/Helsinki") from None
        try:
            self.next_after(datetime.now(UTC))
        except (CronSimError, StopIteration) as error:
            raise ValueError(f"The cron expression is not usable ({error}). Give one such as '30 2 * * *'") from None
        return self

    def next_after(self, moment: datetime) -> datetime | None:
        if self.cron:
            return next(CronSim(self.cron, moment.astimezone(ZoneInfo(self.time_zone)))).astimezone(UTC)
        return moment + timedelta(seconds=self.every_seconds) if self.every_seconds else None

    @property
    def first_run(self) -> datetime | None:
        now = datetime.now(UTC)
        return self.next_after(now) if self.cron else now

    @property
    def scope(self) -> str:
        """What the source asks for. A saved position is good only while this stays the same."""
        return repr((self.url, self.kind, sorted(self.options.items()))) + self.encoding


def backoff(failures: int) -> timedelta:
    return timedelta(seconds=min(_FIRST_BACKOFF * 2 ** (failures - 1), _LONGEST_BACKOFF))


def source_of(values: Any) -> Source:
    try:
        return Source.model_validate(values)
    except ValidationError as error:
        faults = [
            ": ".join([*map(str, detail["loc"]), detail["msg"].removeprefix("Value error, ")])
            for detail in error.errors()
        ]
        raise UsageError(f"The source is not valid. {'. '.join(faults)}.") from None
