"""Loads and their receipts, in SQLite: in the embedded catalogue's own file, or else in a journal."""

import sqlite3
from collections.abc import Iterator, Sequence

import msgspec

from importer.load.writes import Receipt

RECEIPT_TABLES = (
    # A row without a receipt is an intent.
    "CREATE TABLE IF NOT EXISTS receipts (load TEXT, key TEXT, receipt BLOB, UNIQUE (load, key))",
    """CREATE TABLE IF NOT EXISTS loads (
        name TEXT UNIQUE, target TEXT, command TEXT, title TEXT, id_field TEXT, started TEXT, state TEXT
    )""",
)
_DECODER = msgspec.json.Decoder(Receipt)
_PAGE = 500


class ReceiptBook:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def find(self, load: str, keys: Sequence[str]) -> dict[str, Receipt | None]:
        """None for a key that has only an intent."""
        select = "SELECT key, receipt FROM receipts WHERE load = ? AND key IN (SELECT value FROM json_each(?))"
        rows = self._database.execute(select, (load, msgspec.json.encode(keys).decode()))
        return {key: _DECODER.decode(receipt) if receipt else None for key, receipt in rows}

    def save(self, load: str, receipt: Receipt) -> None:
        values = (load, receipt.key, msgspec.json.encode(receipt))
        self._database.execute("INSERT OR REPLACE INTO receipts VALUES (?, ?, ?)", values)

    def latest_first(self, load: str) -> Iterator[list[Receipt]]:
        """A page at a time, with no query left open between them."""
        listed = "SELECT rowid FROM receipts WHERE load = ? AND receipt IS NOT NULL ORDER BY rowid DESC"
        rows = [row for (row,) in self._database.execute(listed, (load,))]
        select = "SELECT receipt FROM receipts WHERE rowid IN (SELECT value FROM json_each(?)) ORDER BY rowid DESC"
        for start in range(0, len(rows), _PAGE):
            page = self._database.execute(select, (str(rows[start : start + _PAGE]),))
            yield [_DECODER.decode(receipt) for (receipt,) in page]

    def open_intents(self, load: str) -> list[str]:
        rows = self._database.execute("SELECT key FROM receipts WHERE load = ? AND receipt IS NULL", (load,))
        return [key for (key,) in rows]

    def has_changed_something(self, load: str) -> bool:
        return any(receipt.result == "done" for page in self.latest_first(load) for receipt in page)

    def forget_failures(self, load: str) -> None:
        """So that what certainly was not written is tried again."""
        for page in self.latest_first(load):
            failed = [(load, receipt.key) for receipt in page if receipt.result in ("refused", "conflict")]
            self._database.executemany("DELETE FROM receipts WHERE load = ? AND key = ?", failed)
