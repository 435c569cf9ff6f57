"""What every schedule has: a name, and the times at which it is due."""

from datetime import UTC, datetime, time, timedelta
from typing import Annotated, Any, Self, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cronsim import CronSim, CronSimError
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from importer.problem import UsageError

_FIRST_BACKOFF, _LONGEST_BACKOFF = 60, 6 * 3600
MailAddress = Annotated[str, Field(pattern=r"^[!-?A-~]+@[!-?A-~]+$")]


class Scheduled(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
    every_seconds: Annotated[int, Field(gt=0, le=10**9)] | None = None
    cron: str | None = None
    time_zone: str = "UTC"

    @model_validator(mode="after")
    def _has_usable_times(self) -> Self:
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

    def first_run(self, start: datetime | None = None) -> datetime | None:
        """`start` is the earliest time allowed. Without one, that is now."""
        start = start or datetime.now(UTC)
        return self.next_after(start - timedelta(seconds=1)) if self.cron else start

    def start_from(self, text: str | None, now: datetime) -> datetime | None:
        """The moment that --at names. A time of day alone means the next such time."""
        if text is None:
            return None
        zone = ZoneInfo(self.time_zone)
        try:
            start = _moment(text.strip(), now.astimezone(zone)).astimezone(UTC).replace(microsecond=0)
        except (ValueError, OverflowError):
            raise UsageError(f"--at is {text!r}. Give a time such as '2031-04-09 02:30', or 02:30.") from None
        if start < now:
            raise UsageError(
                f"--at is {text!r}, which has passed: it is now {now.astimezone(zone):%Y-%m-%d %H:%M} in "
                f"{self.time_zone}. Give a later time, or your --time-zone."
            )
        return start


def _moment(text: str, local_now: datetime) -> datetime:
    if ":" in text[:3]:
        clock = time.fromisoformat(text if text[2:3] == ":" else "0" + text)
        today = datetime.combine(local_now.date(), clock, clock.tzinfo or local_now.tzinfo)
        return today if today > local_now else today + timedelta(days=1)
    given = datetime.fromisoformat(text)
    return given if given.tzinfo else given.replace(tzinfo=local_now.tzinfo)


def backoff(failures: int) -> timedelta:
    return timedelta(seconds=min(_FIRST_BACKOFF * 2 ** (failures - 1), _LONGEST_BACKOFF))


Definition = TypeVar("Definition", bound=Scheduled)


def definition_of(model: type[Definition], values: Any, noun: str) -> Definition:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = [
            ": ".join([*map(str, detail["loc"]), detail["msg"].removeprefix("Value error, ")])
            for detail in error.errors()
        ]
        raise UsageError(f"The {noun} is not valid. {'. '.join(faults)}.") from None
