"""Searches sent together before their turn, for a record whose sender is waiting. The results are the same."""

import asyncio
from collections.abc import Collection, Iterable
from contextlib import suppress

from matchers.api import Term
from matchers.hits import Hits, Searchable


class SearchesAhead:
    """Stands in for the catalogue while one record is matched."""

    def __init__(self, catalogue: Searchable, likely: Iterable[tuple[tuple[Term, ...], int]]) -> None:
        """`likely` has the terms and the limit of each search."""
        self._catalogue = catalogue
        self._sent = {
            (terms, limit): asyncio.create_task(catalogue.search(terms, limit=limit, known=()))
            for terms, limit in dict.fromkeys(likely)
        }

    def can_search(self, term: Term) -> bool:
        return self._catalogue.can_search(term)

    async def search(self, terms: tuple[Term, ...], *, limit: int, known: Collection[str]) -> Hits:
        if sent := self._sent.pop((terms, limit), None):
            if not known:
                return await sent
            # It did not leave out the known records. That makes no difference if all its hits were read.
            with suppress(Exception):
                hits = await sent
                if hits.is_complete and not hits.unusable:
                    return hits
        return await self._catalogue.search(terms, limit=limit, known=known)

    async def drop_the_rest(self) -> None:
        """A search that was never needed may fail unnoticed."""
        for sent in self._sent.values():
            sent.cancel()
        await asyncio.gather(*self._sent.values(), return_exceptions=True)
