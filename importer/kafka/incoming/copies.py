"""Which copy of a line belongs to which sending of its file.

Nothing in a message says so. But a file has been sent whole as often as its rarest line has come, and the lines that
have come just that often show where each sending lies in time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple


class Copy(NamedTuple):
    line: int
    rank: int  # Its place among all the file's messages, by time.
    data: bytes


@dataclass
class Span:
    """Where the lines lie that surely belong to one sending."""

    first: int = 0
    last: int = 0
    _count: int = 0
    _shifts: int = 0

    def add(self, copy: Copy) -> None:
        self.first = min(self.first, copy.rank) if self._count else copy.rank
        self.last = max(self.last, copy.rank)
        self._count += 1
        self._shifts += copy.rank - copy.line

    def distance(self, copy: Copy) -> tuple[bool, float]:
        """From where its line would be, had the sending gone out in order."""
        return not self.first <= copy.rank <= self.last, abs(copy.rank - copy.line - self._shifts / self._count)


def one_for_each(copies: list[Copy], spans: list[Span]) -> Iterator[Copy]:
    """The copies are those of one line, by rank. There are at least as many as spans."""
    if len(copies) == len(spans):
        yield from copies
        return
    versions = [list(alike) for _, alike in groupby(copies, lambda copy: copy.data)]
    start = 0
    for number, span in enumerate(spans):
        if len(versions) == len(spans):
            candidates = versions[number]
        else:
            candidates = copies[start : len(copies) - len(spans) + number + 1]
        nearest = min(candidates, key=span.distance)
        alike = [copy for copy in candidates if copy.data == nearest.data]
        # One that came after the span may be the beginning of a sending that is still under way.
        chosen = max((copy for copy in alike if copy.rank <= span.last), default=alike[0])
        start = copies.index(chosen, start) + 1
        yield chosen
