"""How long to wait before trying a server again."""

import random
from collections.abc import Iterator
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

MAX_RETRY_AFTER = 600.0


def pauses(first: float = 0.2, longest: float = 5.0) -> Iterator[float]:
    """Seconds to wait, doubling each time. They vary a little, so that workers do not all come back at once."""
    pause = first
    while True:
        yield pause * random.uniform(0.75, 1.0)
        pause = min(2 * pause, longest)


def retry_after(header: str | None) -> float | None:
    """The seconds that an HTTP Retry-After asks for, given as a number or a date."""
    if not header:
        return None
    if header.strip().isdecimal():
        return min(float(header), MAX_RETRY_AFTER)
    try:
        moment = parsedate_to_datetime(header)
    except ValueError:
        return None
    seconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return min(max(seconds, 0.0), MAX_RETRY_AFTER)
