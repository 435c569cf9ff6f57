"""What an incremental export has sent: an SQLite file of ids and digests, which is only ever replaced whole.

A run that is killed, or reads only part of its source, may send records without moving the state. So it first lists
their ids beside the state. The next run sends each of those again, or announces its deletion.
"""

import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any
from uuid import uuid4

from importer.problem import UsageError
from importer.runtime.disk import sync, take_lock

STATE_FORMAT = 1
_APPLICATION_ID = 0x494D5045
_SCHEMA = f"""
    PRAGMA journal_mode = OFF;
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {STATE_FORMAT};
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE records (id TEXT PRIMARY KEY, digest BLOB NOT NULL) WITHOUT ROWID;
"""
_NO_DIGEST = b""  # Equals no record's.
_Pairs = Iterable[tuple[str, bytes]]


class ExportState:
    def __init__(self, path: Path) -> None:
        """Use `locked`."""
        self._path = path
        self._unconfirmed = path.with_name(f".{path.name}.unconfirmed")
        self._draft = path.with_name(f".{path.name}.partial")
        self._draft.unlink(missing_ok=True)
        self.facts = _facts(path)
        self._saving = self.facts.get("saving", "")
        if _facts(self._unconfirmed).get("saving") != self._saving:
            self._unconfirmed.unlink(missing_ok=True)

    @classmethod
    @contextmanager
    def locked(cls, given: Path) -> Iterator["ExportState"]:
        path = given.expanduser().resolve()
        if path.exists() and not path.is_file():
            raise UsageError(f"{given} is not a file, so it cannot keep an export's state. Name a file.")
        lock_path = path.with_name(f".{path.name}.lock")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = take_lock(lock_path)
        except OSError as error:
            raise UsageError(f"Cannot keep the state in {given}: {error.strerror}. Name another file.") from None
        if lock is None:
            raise UsageError(f"Another export is using {given}. Wait for it to end, or give each export its own state.")
        with lock, ExitStack() as stack:
            stack.callback(lock_path.unlink, missing_ok=True)
            yield cls(path)

    def known(self) -> Iterator[tuple[str, bytes]]:
        """An id may come twice, and then the later pair stands."""
        return chain(_pairs(self._path), _pairs(self._unconfirmed))

    def announce(self, ids: Iterable[str]) -> None:
        """Before any file that names these ids can be seen."""
        pairs = chain(_pairs(self._unconfirmed), ((record_id, _NO_DIGEST) for record_id in ids))
        self._replace(self._unconfirmed, {"saving": self._saving}, pairs)

    def save(self, facts: dict[str, str], pairs: _Pairs) -> None:
        """Once all files are complete."""
        self._replace(self._path, facts | {"saving": uuid4().hex}, pairs)
        self._unconfirmed.unlink(missing_ok=True)

    def _replace(self, path: Path, facts: dict[str, str], pairs: _Pairs) -> None:
        try:
            with closing(sqlite3.connect(self._draft)) as database, database:
                database.executescript(_SCHEMA)
                database.executemany("INSERT INTO facts VALUES (?, ?)", facts.items())
                database.executemany("INSERT OR REPLACE INTO records VALUES (?, ?)", pairs)
            sync(self._draft)
            if self._path.exists():
                shutil.copymode(self._path, self._draft)
            self._draft.replace(path)
            sync(path.parent)
        finally:
            self._draft.unlink(missing_ok=True)


def _facts(path: Path) -> dict[str, str]:
    return dict(_rows(path, "SELECT name, value FROM facts"))


def _pairs(path: Path) -> Iterator[tuple[str, bytes]]:
    return _rows(path, "SELECT id, digest FROM records")


def _rows(path: Path, query: str) -> Iterator[Any]:
    """None from a file that is absent or empty."""
    if not path.exists() or not path.stat().st_size:
        return
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            program, version = database.execute("SELECT * FROM pragma_application_id, pragma_user_version").fetchone()
            if program != _APPLICATION_ID:
                raise sqlite3.DatabaseError("it holds something else")
            if version > STATE_FORMAT:
                raise UsageError(f"{path} was written by a later release. Upgrade, or name a new state file.")
            yield from database.execute(query)
    except sqlite3.DatabaseError as error:
        raise UsageError(
            f"{path} is not a sound state of an export: {error}. "
            "Restore it from a backup, or name a new file, which exports everything."
        ) from None
