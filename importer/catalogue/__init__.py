"""The library's records, as the pipeline sees them."""

from typing import Protocol

from pymarc import Record

from matchers.engine import Searchable


class SearchError(Exception):
    """The catalogue is up, but this search fails."""

    def __init__(self, message: str, *, is_refusal: bool, diagnostic: int = 0) -> None:
        super().__init__(message)
        self.is_refusal = is_refusal
        self.diagnostic = diagnostic  # Its number in SRU's list, if the server gave one.


class Catalogue(Searchable, Protocol):
    async def fetch(self, record_id: str) -> Record | None:
        """The record, even if it is marked as deleted. Raises OutageError or SearchError."""
