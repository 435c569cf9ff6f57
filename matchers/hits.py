"""What the engine asks of a catalogue, and what it gets back."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Protocol

from pymarc import Record

from matchers.api import Term
from matchers.facts import Facts


@dataclass(frozen=True)
class Candidate:
    """A catalogue record that a search found, and that may be a match."""

    id: str
    facts: Facts

    @property
    def record(self) -> Record:
        return self.facts.record


@dataclass
class Hits:
    """What one search found. It is not complete if there were too many hits to read."""

    candidates: list[Candidate] = field(default_factory=list)
    is_complete: bool = True
    unusable: int = 0  # Hits that cannot be read, or have no id.
    server_reasons: list[str] = field(default_factory=list)  # Why, for those of them that the server explains.

    @property
    def explanation(self) -> str:
        """To follow a mention of the unusable hits."""
        return f" (the server says: {self.server_reasons[0]})" if self.server_reasons else ""


class Searchable(Protocol):
    def can_search(self, term: Term) -> bool: ...

    async def search(self, terms: tuple[Term, ...], *, limit: int, known: Collection[str]) -> Hits:
        """The live records that have all the terms. Those with `known` ids may be left out.

        With more than `limit` others, the result is not complete and may hold any few of them.
        """
