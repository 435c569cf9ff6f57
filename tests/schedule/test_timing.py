from datetime import UTC, datetime

import pytest

from importer.harvest.source import source_of
from importer.problem import UsageError
from importer.schedule.timing import Scheduled

NOW = datetime(2031, 3, 29, 12, tzinfo=UTC)  # Helsinki's clocks go forward the next night.


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("2031-04-09 02:30", "2031-04-08 23:30"),
        ("2031-04-09T02:30:00.5Z", "2031-04-09 02:30"),
        ("2031-04-09", "2031-04-08 21:00"),
        ("15:00", "2031-03-29 13:00"),
        (" 9:00", "2031-03-30 06:00"),
    ],
)
def test_a_set_time_is_in_the_schedules_zone(text, utc):
    start = Scheduled(name="a", time_zone="Europe/Helsinki").start_from(text, NOW)

    assert start == datetime.fromisoformat(utc + "Z")


@pytest.mark.parametrize("text", ["", "tonight", "25:00", "2031-02-30", "2031-03-29 11:59", "0001-01-01T00:00+09:00"])
def test_a_time_that_is_none_or_has_passed_is_refused(text):
    with pytest.raises(UsageError, match="--at is"):
        Scheduled(name="a").start_from(text, NOW)


@pytest.mark.parametrize(("cron", "day"), [("0 12 * * *", 29), ("0 12 * * mon", 31), ("0 12 1 * *", 1)])
def test_cron_starts_at_or_after_the_set_time(cron, day):
    assert Scheduled(name="a", cron=cron).first_run(NOW).day == day


def test_a_source_is_stored_with_no_key_that_an_earlier_harvester_would_refuse():
    keys = "name url kind options every_seconds cron time_zone operation settings cataloger email"

    stored = source_of({"name": "a", "url": "x"}).model_dump()

    assert set(stored) == {*keys.split(), "related_files", "allow_private", "encoding"}
