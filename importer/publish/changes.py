"""The one way to find what has changed: compare each record's digest with the one that was known for its id.

005 is not trusted, since many catalogues leave it alone when an item is edited, and no source need list its deletions.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from enum import Enum
from typing import Self

from importer.problem import UsageError, counted

ALLOW_DELETIONS = "--allow-deletions"
# A deletion is large if it passes both numbers of a row: a share of the known records, and a count.
_LARGE_DELETIONS = ((0.10, 10), (0.50, 3))


class Change(Enum):
    NEW = "new"
    CHANGED = "changed"
    UNCHANGED = "unchanged"


class LargeDeletionError(UsageError):
    """So much is gone that a wrong query or half a dump is likelier than weeding."""


def is_large_deletion(gone: int, known: int) -> bool:
    return 0 < gone == known or any(gone > share * known and gone > count for share, count in _LARGE_DELETIONS)


class Changes:
    """For each record of a reading: `compare`, then `accept` if it could be written and `keep` if not.

    It works in a temporary SQLite file, so memory stays flat, and a kill leaves nothing behind.
    """

    def __init__(self, known: Iterable[tuple[str, bytes]] = ()) -> None:
        """`known` holds the ids and digests of the records that were there before, without deleted ones."""
        self._database = sqlite3.connect("", check_same_thread=False)
        self._database.executescript("""
            PRAGMA journal_mode = OFF;
            CREATE TABLE records (id TEXT PRIMARY KEY, digest BLOB NOT NULL, is_there INTEGER NOT NULL) WITHOUT ROWID;
        """)
        self._database.executemany("INSERT OR REPLACE INTO records VALUES (?, ?, 0)", known)
        self.known = self.count_gone()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def compare(self, record_id: str, digest: bytes) -> Change:
        row = self._database.execute("SELECT digest FROM records WHERE id = ?", (record_id,)).fetchone()
        if row is None:
            return Change.NEW
        return Change.UNCHANGED if row[0] == digest else Change.CHANGED

    def accept(self, record_id: str, digest: bytes) -> None:
        """The record is there, in this version."""
        self._database.execute("INSERT OR REPLACE INTO records VALUES (?, ?, 1)", (record_id, digest))

    def keep(self, record_id: str) -> bool:
        """The record failed, so it is not gone, and is tried again next time. Whether it has a version that stands."""
        return self._database.execute("UPDATE records SET is_there = 1 WHERE id = ?", (record_id,)).rowcount == 1

    def gone(self) -> Iterator[str]:
        """The known ids that were neither accepted nor kept, in order. Only a complete reading proves them deleted."""
        return (row[0] for row in self._database.execute("SELECT id FROM records WHERE NOT is_there ORDER BY id"))

    def count_gone(self) -> int:
        return int(self._database.execute("SELECT count(*) FROM records WHERE NOT is_there").fetchone()[0])

    def now_known(self) -> Iterator[tuple[str, bytes]]:
        """What the next run compares with, in order of id."""
        return self._database.execute("SELECT id, digest FROM records WHERE is_there ORDER BY id")

    def refuse_large_deletion(self) -> None:
        """Raises LargeDeletionError. Not to be called if the user gave ALLOW_DELETIONS."""
        gone = self.count_gone()
        if is_large_deletion(gone, self.known):
            raise LargeDeletionError(
                f"This run would delete {gone:,} of {counted(self.known, 'record')} ({gone / self.known:.0%}), "
                "so it was stopped, and nothing has changed. Check that the source is whole and the selection right. "
                f"If those records are really gone, run it again with {ALLOW_DELETIONS}."
            )
