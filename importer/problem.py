"""Bad input as a value that can be shown to the person who must mend it."""

from msgspec import Struct


class Problem(Struct, frozen=True):
    code: str  # Stable: reports group by it.
    place: str  # Within the record, such as "020 $a". Empty for the record as a whole.
    cause: str
    remedy: str

    def __str__(self) -> str:
        place = f"{self.place}: " if self.place else ""
        return f"{place}{self.cause}. {self.remedy}."


class UsageError(Exception):
    """A setting, profile or argument is wrong. The message says which, and how to mend it."""


class OutageError(Exception):
    """A server is away. That is never a record's fault, so the work waits or is tried again."""


class InterruptionError(Exception):
    """Ctrl-C ended a command that deals with a job. The message says what becomes of the job."""


def excerpt(text: str | bytes, length: int = 60) -> str:
    """Input, quoted and cut to a size that fits in a message."""
    start = text[:length].decode(errors="replace") if isinstance(text, bytes) else text[:length]
    return repr(start + "…" if len(text) > length else start)


def counted(count: int, noun: str) -> str:
    """Such as "1 record" or "1,200 records"."""
    plural = f"{noun[:-1]}ies" if noun.endswith("ry") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"
