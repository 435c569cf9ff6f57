"""The loads that `importer load` has made into one target, so that one can be resumed or undone."""

import secrets
import sqlite3
from dataclasses import dataclass
from typing import Literal

State = Literal["unfinished", "finished", "partly undone", "undone"]


@dataclass(frozen=True)
class Load:
    name: str
    title: str
    id_field: str  # Of its profile. Its receipts' digests depend on it.
    started: str
    state: State


class LoadList:
    def __init__(self, database: sqlite3.Connection, target: str) -> None:
        self._database = database
        self._target = target

    def made_by(self, command: str, state: State) -> str | None:
        select = "SELECT name FROM loads WHERE target = ? AND command = ? AND state = ? ORDER BY rowid DESC"
        rows = self._database.execute(select, (self._target, command, state)).fetchall()
        return rows[0][0] if rows else None

    def begin(self, command: str, title: str, id_field: str) -> str:
        name = secrets.token_hex(6)
        insert = "INSERT INTO loads VALUES (?, ?, ?, ?, ?, datetime(), 'unfinished')"
        self._database.execute(insert, (name, self._target, command, title, id_field))
        return name

    def set_state(self, name: str, state: State) -> None:
        self._database.execute("UPDATE loads SET state = ? WHERE name = ?", (state, name))

    def latest_first(self) -> list[Load]:
        select = "SELECT name, title, id_field, started, state FROM loads WHERE target = ? ORDER BY rowid DESC"
        return [Load(*row) for row in self._database.execute(select, (self._target,))]
