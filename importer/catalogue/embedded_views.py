"""Searching the SQLite catalogue while it is loaded into."""

import asyncio
from collections.abc import Collection
from pathlib import Path

from pymarc import Record

from importer.catalogue import filing
from importer.catalogue.embedded import EmbeddedCatalogue
from importer.catalogue.local import LocalIndex, connect_to_read, is_unmade
from importer.profiles import Profile
from matchers.api import Term
from matchers.engine import Hits


class LiveCatalogue:
    """For a process that runs on: each search sees every commit, whichever profile made it.

    A catalogue that is absent is made. One that has been loaded into gains this profile's keys, once and for all.
    An index that has not is left as it is.
    """

    def __init__(self, path: Path, profile: Profile) -> None:
        self._path = path
        self._profile = profile
        if is_unmade(path):
            self._add_own_keys()
        self._file = LocalIndex.open(path, profile)
        self._copy: LocalIndex | None = None
        self._has_lasting_keys = False
        self._is_index_checked = False  # Its keys stay as they are until it is loaded into.
        self._choosing = asyncio.Lock()

    async def fetch(self, record_id: str) -> Record | None:
        return await self._file.fetch(record_id)

    def can_search(self, term: Term) -> bool:
        return filing.is_searchable(term)

    async def search(self, terms: tuple[Term, ...], *, limit: int, known: Collection[str]) -> Hits:
        index = self._file if self._has_lasting_keys else await self._fitting_index()
        return await index.search(terms, limit=limit, known=known)

    def close(self) -> None:
        self._drop_copy()
        self._file.close()

    async def _fitting_index(self) -> LocalIndex:
        async with self._choosing:
            if self._file.is_loaded_into:
                if not self._file.fits_profile():
                    await asyncio.to_thread(self._add_own_keys)
                self._drop_copy()
                self._has_lasting_keys = True
            elif not self._is_index_checked:
                if not self._file.fits_profile():
                    self._copy = await asyncio.to_thread(self._file.refiled_copy)
                self._is_index_checked = True
            return self._copy or self._file

    def _add_own_keys(self) -> None:
        EmbeddedCatalogue.open(self._path, self._profile).close()

    def _drop_copy(self) -> None:
        if self._copy:
            self._copy.close()
        self._copy = None


class CatalogueWithoutLoad(LocalIndex):
    """With everyone's changes but one load's own, so that the load decides alike however often it is resumed."""

    def __init__(self, path: Path, profile: Profile, load: str) -> None:
        super().__init__(connect_to_read(path), profile)
        self.load = load

    def _data_of(self, record_id: str) -> bytes | None:
        select = """
            SELECT data FROM versions WHERE id = :id AND ended_by = :load AND made_by != :load
            UNION ALL SELECT data FROM records WHERE id = :id AND made_by != :load
        """
        rows = self._database.execute(select, {"id": record_id, "load": self.load}).fetchall()
        return rows[0][0] if rows else None

    def _ids_matching(self, query: str, most: int) -> list[str]:
        select = """
            SELECT ifnull(records.id, versions.id) AS found FROM keys
            LEFT JOIN records ON records.rowid = keys.rowid AND records.made_by != :load
            LEFT JOIN versions ON versions.row = keys.rowid AND ended_by = :load AND versions.made_by != :load
            WHERE keys MATCH :query AND found IS NOT NULL LIMIT :most
        """
        rows = self._database.execute(select, {"query": query, "load": self.load, "most": most})
        return [record_id for (record_id,) in rows]
