"""A payload's entries, set aside until all have been read, and what they mean for each other."""

import hashlib
import sqlite3
from collections.abc import Iterator

import msgspec

from importer.kinds.patrons.patron import Patron, Values
from importer.kinds.patrons.register import holder_of
from importer.problem import Problem

_TABLES = (
    "CREATE TABLE entries (data BLOB)",
    # The first sound entry for each patron. Its barcode is left out if an earlier one asks for the same.
    "CREATE TABLE claims (id TEXT PRIMARY KEY, barcode TEXT UNIQUE, position INTEGER, digest BLOB)",
)


class Checked(Values, frozen=True):
    """An entry that has been read and checked."""

    patron: Patron
    place: str
    source: bytes
    faults: list[Problem]
    warnings: list[Problem]


class WholeFile:
    """It is kept in a file with no name, which only its owner can read and which goes when the process does."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        for statement in ("PRAGMA journal_mode = OFF", "BEGIN", *_TABLES):
            self._database.execute(statement)
        self._count = 0
        self._gives_up: dict[str, bool] = {}

    def add(self, entry: Checked) -> None:
        self._count += 1
        if not entry.faults and (earlier := self._claim(entry.patron)):
            # If both were loaded, each load of the file would change the patron back and forth.
            cause = f"Entry {earlier} is for the same patron, and says otherwise"
            entry.faults.append(Problem("repeated_patron", "patronID", cause, "Keep one, or load this one by itself"))
        self._database.execute("INSERT INTO entries VALUES (?)", (msgspec.msgpack.encode(entry),))

    def _claim(self, patron: Patron) -> int:
        """The position of an earlier entry that differs from this one, or 0."""
        key, digest = patron.key, hashlib.sha256(msgspec.msgpack.encode(patron)).digest()[:16]
        if first := self._database.execute("SELECT position, digest FROM claims WHERE id = ?", (key,)).fetchone():
            return 0 if first[1] == digest else int(first[0])
        insert = "INSERT OR IGNORE INTO claims VALUES (?, ?, ?, ?)"
        if not self._database.execute(insert, (key, patron.barcode or None, self._count, digest)).rowcount:
            self._database.execute(insert, (key, None, self._count, digest))
        return 0

    def entries(self) -> Iterator[Checked]:
        decoder = msgspec.msgpack.Decoder(Checked)
        for (data,) in self._database.execute("SELECT data FROM entries ORDER BY rowid"):
            yield decoder.decode(data)

    def giver_of(self, patron: Patron, stored: sqlite3.Connection) -> str:
        """The other patron who has this one's barcode now, if the file succeeds in giving them a new one."""
        holder = holder_of(stored, patron.barcode)
        return holder if holder not in ("", patron.key) and self._gets_new_barcode(holder, stored) else ""

    def _gets_new_barcode(self, patron_id: str, stored: sqlite3.Connection) -> bool:
        """That may be a third patron's, and so on. The chain must end at a free barcode, or close as in a swap."""
        chain: set[str] = set()
        succeeds = True
        while patron_id and patron_id not in chain:
            if patron_id in self._gives_up:
                succeeds = self._gives_up[patron_id]
                break
            chain.add(patron_id)
            claim = self._database.execute("SELECT barcode FROM claims WHERE id = ?", (patron_id,)).fetchone()
            holder = holder_of(stored, claim[0]) if claim and claim[0] else patron_id
            if holder == patron_id:
                succeeds = False
                break
            patron_id = holder
        self._gives_up.update(dict.fromkeys(chain, succeeds))
        return succeeds

    def close(self) -> None:
        self._database.close()
