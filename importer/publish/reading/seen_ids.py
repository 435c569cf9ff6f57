"""The ids that a reading has met, on disk, so that memory does not grow with the catalogue."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from importer.problem import UsageError


class SeenIds:
    def __init__(self) -> None:
        self._database = sqlite3.connect("")  # A temporary file, which is gone even if the process is killed.
        self._database.execute("PRAGMA journal_mode = OFF")
        self._database.execute("PRAGMA cache_size = -16000")
        self._database.execute("CREATE TABLE seen (id TEXT PRIMARY KEY, position INTEGER, digest BLOB) WITHOUT ROWID")
        self._cursor = self._database.cursor()

    def earlier(self, record_id: str, position: int, digest: bytes) -> tuple[int, bytes] | None:
        """The position and digest of the first record with this id. None if this is the first."""
        if self._cursor.execute("INSERT OR IGNORE INTO seen VALUES (?, ?, ?)", (record_id, position, digest)).rowcount:
            return None
        first = self._cursor.execute("SELECT position, digest FROM seen WHERE id = ?", (record_id,)).fetchone()
        return first[0], first[1]

    def close(self) -> None:
        self._database.close()


@contextmanager
def seen_ids() -> Iterator[SeenIds]:
    seen = SeenIds()
    try:
        yield seen
    except sqlite3.OperationalError as error:
        raise UsageError(f"Cannot write a temporary file: {error}. Make room, or set TMPDIR.") from None
    finally:
        seen.close()
