"""Lets another process search the SQLite catalogue that this one has open, and find the same."""

import tempfile
from contextlib import ExitStack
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
        if path := index.path:
            return cls(path, index.load if isinstance(index, CatalogueWithoutLoad) else "")
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "catalogue.db")
        index.copy_to(path)
        return cls(path)

    def open(self, profile: Profile) -> LocalIndex:
        if self.without_load:
            return CatalogueWithoutLoad(self.path, profile, self.without_load)
        return LocalIndex.open(self.path, profile)
