"""Entries for a kind's register, each applied to the embedded catalogue in one transaction with its receipt."""

import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec

from importer.kinds import register_store
from importer.kinds.register import Applied, Register
from importer.profiles import Profile

_TABLES = (
    "CREATE TABLE IF NOT EXISTS entry_loads (number INTEGER PRIMARY KEY, name TEXT UNIQUE, started TEXT)",
    """CREATE TABLE IF NOT EXISTS entry_receipts (
        load INTEGER, position INTEGER, receipt BLOB, PRIMARY KEY (load, position)
    ) WITHOUT ROWID""",
)
# A registrar sends the whole file every night, so the receipts would soon outgrow the catalogue.
_IS_OLD = "started < datetime('now', '-30 days')"
_DECODER = msgspec.json.Decoder(Applied)


@dataclass(frozen=True)
class EntryWrite:
    position: int
    message: Mapping[str, Any]
    record_id: str = ""


def apply_once(
    database: sqlite3.Connection, load: str, register: Register, profile: Profile, entries: Sequence[EntryWrite]
) -> list[Applied]:
    """Within the caller's transaction. An entry that has a receipt gets that again. Raises UsageError."""
    register_store.prepare(database, register)
    number, answers = _number_of(database, load), []
    for entry in entries:
        place = (number, entry.position)
        saved = database.execute("SELECT receipt FROM entry_receipts WHERE load = ? AND position = ?", place).fetchone()
        if saved:
            answers.append(_DECODER.decode(saved[0]))
            continue
        answers.append(register_store.apply(database, register, entry.message, profile, entry.record_id))
        database.execute("INSERT INTO entry_receipts VALUES (?, ?, ?)", (*place, msgspec.json.encode(answers[-1])))
    return answers


def _number_of(database: sqlite3.Connection, load: str) -> int:
    for statement in _TABLES:
        database.execute(statement)
    if known := database.execute("SELECT number FROM entry_loads WHERE name = ?", (load,)).fetchone():
        return int(known[0])
    database.execute(f"DELETE FROM entry_receipts WHERE load IN (SELECT number FROM entry_loads WHERE {_IS_OLD})")
    database.execute(f"DELETE FROM entry_loads WHERE {_IS_OLD}")
    return database.execute("INSERT INTO entry_loads (name, started) VALUES (?, datetime())", (load,)).lastrowid or 0
