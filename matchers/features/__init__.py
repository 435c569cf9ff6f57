"""What two records are compared by. A feature names its finding; a package says what that is worth."""

from collections.abc import Callable, Iterable

from matchers.api import Comparison
from matchers.facts import Facts

_MOST_SHOWN = 200


def found(finding: str, incoming: str | Iterable[object], candidate: str | Iterable[object]) -> Comparison:
    """A Comparison, with each side's values made into a short text."""
    return Comparison(finding, _shown(incoming), _shown(candidate))


def by_overlap(incoming: set[str], candidate: set[str]) -> Comparison | None:
    """The finding is "same" if the sets share a value, and "different" if not. None if either is empty."""
    if not incoming or not candidate:
        return None
    return found("same" if incoming & candidate else "different", incoming, candidate)


def by_shared(read: Callable[[Facts], set[str]], a: Facts, b: Facts) -> Comparison | None:
    """`by_overlap` of what `read` takes from each record. The candidate is not read in vain."""
    ours = a.derived(read)
    return by_overlap(ours, b.derived(read)) if ours else None


def _shown(value: str | Iterable[object]) -> str:
    text = value if isinstance(value, str) else ", ".join(sorted(map(str, value)))
    return text if len(text) <= _MOST_SHOWN else text[:_MOST_SHOWN] + "…"
