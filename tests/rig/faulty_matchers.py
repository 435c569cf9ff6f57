"""A matcher package with a bug, and with a way to kill its worker."""

import os
from collections.abc import Iterator
from dataclasses import replace

from matchers import CONTENT, Facts, Search


def _stumble(facts: Facts) -> Iterator[Search]:
    title = " ".join(facts.values("245", "a"))
    if title.startswith("Crash"):
        os._exit(9)
    if title.startswith("Bug"):
        raise KeyError("bug")
    return iter(())


FAULTY = replace(CONTENT, searches=(_stumble, *CONTENT.searches))
