"""The journal of `importer load`: an SQLite file, or tables in the embedded catalogue's own."""

import os
import sqlite3
from collections.abc import Sequence
from pathlib import Path

from importer.load.receipt_book import RECEIPT_TABLES, ReceiptBook
from importer.load.writes import Receipt
from importer.problem import UsageError

JOURNAL_FORMAT = 1
_APPLICATION_ID = 0x494D504A
_LOCK_SECONDS = 24 * 3600  # Another writer may be filing a whole catalogue under a new match key.


def usual_journal() -> Path:
    folder = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(folder, "importer", "journal.db")


class FileJournal:
    def __init__(self, path: Path) -> None:
        """For a file that has the tables already."""
        self.database = sqlite3.connect(path.resolve(), timeout=_LOCK_SECONDS, isolation_level=None)
        self.book = ReceiptBook(self.database)

    @classmethod
    def open(cls, path: Path) -> "FileJournal":
        """Made if it is absent."""
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            journal = cls(path)
            journal._prepare()
        except sqlite3.DatabaseError as error:
            raise UsageError(f"{path} is not a usable journal: {error}. Name another file with --journal.") from None
        return journal

    def _prepare(self) -> None:
        query = "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        with self.database:
            self.database.execute("BEGIN IMMEDIATE")
            program, version, tables = self.database.execute(query).fetchone()
            if tables and (program, version) != (_APPLICATION_ID, JOURNAL_FORMAT):
                raise sqlite3.DatabaseError("it is another program's, or from a later release")
            marks = (f"PRAGMA application_id = {_APPLICATION_ID}", f"PRAGMA user_version = {JOURNAL_FORMAT}")
            for statement in () if tables else (*marks, *RECEIPT_TABLES):
                self.database.execute(statement)

    def close(self) -> None:
        self.database.close()

    async def receipts(self, load: str, keys: Sequence[str]) -> dict[str, Receipt]:
        return {key: receipt for key, receipt in self.book.find(load, keys).items() if receipt}

    async def intend(self, load: str, key: str) -> bool:
        return self.database.execute("INSERT OR IGNORE INTO receipts VALUES (?, ?, NULL)", (load, key)).rowcount == 1

    async def withdraw(self, load: str, key: str) -> None:
        self.database.execute("DELETE FROM receipts WHERE load = ? AND key = ? AND receipt IS NULL", (load, key))

    async def save(self, load: str, receipt: Receipt) -> None:
        self.book.save(load, receipt)
