"""The candidates that an index has read, kept with all that the matchers worked out from them."""

from collections.abc import Callable
from functools import lru_cache

from matchers.facts import Facts

_RECENT = 256  # About 30 kB each.
_RECURRING = 1536
_MOST_NOTED = 30_000
_MOST_KEPT_BYTES = 4000  # Of a packed record.


class KeptCandidates:
    """Look-alikes come in runs, and find the same candidates. The key is the content, so none can be stale."""

    def __init__(self, read: Callable[[bytes], Facts | None], *, keeps_recurring: bool) -> None:
        """With `keeps_recurring`, those that are read a second time are kept for much longer."""
        self._read = read
        self._recent = lru_cache(maxsize=_RECENT)(_noting_repeats(read) if keeps_recurring else read)

    def facts_of(self, data: bytes) -> Facts | None:
        return self._recent(data) if len(data) <= _MOST_KEPT_BYTES else self._read(data)


def _noting_repeats(read: Callable[[bytes], Facts | None]) -> Callable[[bytes], Facts | None]:
    recurring = lru_cache(maxsize=_RECURRING)(read)
    noted: set[int] = set()

    def read_or_recall(data: bytes) -> Facts | None:
        if hash(data) in noted:
            return recurring(data)
        if len(noted) == _MOST_NOTED:
            noted.clear()
        noted.add(hash(data))
        return read(data)

    return read_or_recall
