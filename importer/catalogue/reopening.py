"""Lets another process search the SQLite catalogue that this one has open, and find the same."""

import sqlite3
import tempfile
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from importer.catalogue.embedded_views import CatalogueWithoutLoad
from importer.catalogue.local import LocalIndex
from importer.profiles import Profile


@dataclass(frozen=True)
class IndexAddress:
    path: Path
    without_load: str = ""

    @classmethod
    def of(cls, index: LocalIndex, stack: ExitStack) -> "IndexAddress":
        """A temporary index has no name, so it is copied. The copy loses its name when the stack closes.

        Raises OSError.
        """
        database = index._database
        if name := database.execute("SELECT CAST(file AS BLOB) FROM pragma_database_list").fetchone()[0]:
            path = Path(name.decode(errors="surrogateescape"))
            return cls(path, index._load if isinstance(index, CatalogueWithoutLoad) else "")
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "catalogue.db")
        try:
            database.commit()
            with closing(sqlite3.connect(path)) as copy:
                copy.execute("PRAGMA synchronous = OFF")
                database.backup(copy)
        except sqlite3.OperationalError as error:
            raise OSError(str(error)) from None
        return cls(path)

    def open(self, profile: Profile) -> LocalIndex:
        if self.without_load:
            return CatalogueWithoutLoad(self.path, profile, self.without_load)
        return LocalIndex.open(self.path, profile)
