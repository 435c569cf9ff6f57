"""Writing to the SQLite catalogue, while other processes search it and write to it.

Each version of a record has a row number of its own, which is never used again. The keys of a version that has ended
stay where they are, and lead to no record.
"""

import asyncio
import sqlite3
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import msgspec

from importer.catalogue import local
from importer.catalogue.filing import FilingRules
from importer.marc.wire import WireRecord
from importer.marc.wire_facts import WireFacts
from importer.problem import OutageError, UsageError
from importer.profiles import Profile
from importer.rules.identity import DELETED_STATUSES

T = TypeVar("T")
_USUAL_ID_DIGITS = 9
_LONGEST_COUNTED_ID = 18  # Digits. SQLite's integers hold no more.
_LOCK_SECONDS = 1
_PAUSE_SECONDS = 0.02
_MIGRATION = (
    "ALTER TABLE records ADD COLUMN made_by TEXT NOT NULL DEFAULT ''",
    "CREATE TABLE versions (row INTEGER PRIMARY KEY, id TEXT, data BLOB, made_by TEXT, ended_by TEXT, ended_at TEXT)",
    "CREATE INDEX versions_by_id ON versions (id)",
    "CREATE TABLE counters (last_row INTEGER, last_id INTEGER)",
    f"PRAGMA application_id = {local.APPLICATION_ID}",
    f"PRAGMA user_version = {local.LOADED_FORMAT}",
)


class CatalogueBusyError(OutageError):
    """Another process is writing. Nothing was changed."""


async def retry_while_busy(attempt: Callable[[], Awaitable[T]]) -> T:
    """However long another writer keeps the catalogue."""
    while True:
        try:
            return await attempt()
        except CatalogueBusyError:
            await asyncio.sleep(_PAUSE_SECONDS)


def require_folder_of(path: Path) -> None:
    if not path.resolve().parent.is_dir():
        raise UsageError(f"Cannot make the catalogue {path}: its folder does not exist. Make the folder first.")


class EmbeddedCatalogue:
    """Changes are made within `transaction`."""

    def __init__(self, path: Path, profile: Profile) -> None:
        """Makes the file if it is absent. `prepare` comes next."""
        self._path = path
        self._profile = profile
        self._rules = FilingRules.of(profile)
        self._last_row = self._last_id = 0
        require_folder_of(path)
        with self._explained():
            self.database = sqlite3.connect(
                path.resolve(), timeout=_LOCK_SECONDS, isolation_level=None, check_same_thread=False
            )

    @classmethod
    def open(cls, path: Path, profile: Profile) -> "EmbeddedCatalogue":
        """Prepared, however long another writer keeps it waiting."""
        catalogue = cls(path, profile)
        while True:
            try:
                catalogue.prepare()
            except CatalogueBusyError:
                time.sleep(_PAUSE_SECONDS)
            except BaseException:
                catalogue.close()
                raise
            else:
                return catalogue

    def prepare(self) -> None:
        """Brings the file to the loaded format, with keys that serve this profile too. Raises CatalogueBusyError."""
        with self._explained():
            local.format_of(self.database)  # Another program's file is refused before it is changed.
            self.database.execute("PRAGMA journal_mode = WAL")
            self.database.execute("PRAGMA synchronous = FULL")
        with self._locked():
            found = local.format_of(self.database)
            if found != local.LOADED_FORMAT:
                self._migrate(is_new=not found)
            stored = local.stored_rules(self.database)
            if (wanted := stored.joined_with(FilingRules.of(self._profile))) != stored:
                self._refile(wanted)

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Raises CatalogueBusyError or UsageError, and has then changed nothing."""
        with self._locked():
            self._rules = local.stored_rules(self.database)  # Another writer may have added to them.
            self._last_row, self._last_id = self.database.execute("SELECT * FROM counters").fetchone()
            yield
            self.database.execute("UPDATE counters SET last_row = ?, last_id = ?", (self._last_row, self._last_id))

    def get(self, record_id: str) -> WireRecord | None:
        row = self.database.execute("SELECT data FROM records WHERE id = ?", (record_id,)).fetchone()
        return local.unpacked(row[0]) if row else None

    def earlier_versions(self, record_id: str) -> list[WireRecord]:
        """The oldest first."""
        rows = self.database.execute("SELECT data FROM versions WHERE id = ? ORDER BY row", (record_id,))
        return [local.unpacked(data) for (data,) in rows]

    def new_id(self) -> str:
        """No id is given twice, even if its record is gone."""
        while True:
            self._last_id += 1
            record_id = str(self._last_id).zfill(self._profile.identity.id_digits or _USUAL_ID_DIGITS)
            if not self.database.execute("SELECT 1 FROM records WHERE id = ?", (record_id,)).fetchone():
                return record_id

    def add(self, record_id: str, record: WireRecord, load: str) -> None:
        self._last_row += 1
        values = (self._last_row, record_id, local.packed(record), load)
        self.database.execute("INSERT INTO records (rowid, id, data, made_by) VALUES (?, ?, ?, ?)", values)
        self._file(self._last_row, record)

    def remove(self, record_id: str, load: str) -> None:
        """It is kept among the earlier versions."""
        keep = "INSERT INTO versions SELECT rowid, id, data, made_by, ?, datetime() FROM records WHERE id = ?"
        self.database.execute(keep, (load, record_id))
        self.database.execute("DELETE FROM records WHERE id = ?", (record_id,))

    def _file(self, row: int, record: WireRecord) -> None:
        if record.leader[5] not in DELETED_STATUSES:
            tokens = self._rules.tokens_of(WireFacts(record, self._rules.conventions[0]))
            self.database.execute("INSERT INTO keys (rowid, tokens) VALUES (?, ?)", (row, tokens))

    def _migrate(self, *, is_new: bool) -> None:
        for statement in (*(local.INDEX_TABLES if is_new else ()), *_MIGRATION):
            self.database.execute(statement)
        highest_id = "SELECT max(CAST(id AS INTEGER)) FROM records WHERE id NOT GLOB '*[^0-9]*' AND length(id) <= ?"
        self.database.execute(
            f"INSERT INTO counters VALUES (ifnull((SELECT max(rowid) FROM records), 0), ifnull(({highest_id}), 0))",
            (min(self._profile.identity.id_digits or _LONGEST_COUNTED_ID, _LONGEST_COUNTED_ID),),
        )
        keyed_by = self.database.execute("SELECT keyed_by FROM about").fetchall()
        # An index has no keys for the records that its profile held to be deleted, which another profile may need.
        if keyed_by == [(local.index_rules_hash(self._profile),)] and not self._profile.fields.deleted:
            self._save_rules(FilingRules.of(self._profile))
        else:
            self._refile(FilingRules.of(self._profile))

    def _refile(self, rules: FilingRules) -> None:
        self._save_rules(rules)
        self.database.execute("INSERT INTO keys (keys) VALUES ('delete-all')")
        for query in ("SELECT row, data FROM versions", "SELECT rowid, data FROM records"):
            for row, data in self.database.execute(query):
                self._file(row, local.unpacked(data))

    def _save_rules(self, rules: FilingRules) -> None:
        self._rules = rules
        self.database.execute("DELETE FROM about")
        self.database.execute("INSERT INTO about VALUES (?)", (msgspec.json.encode(rules).decode(),))

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with self._explained(), self.database:
            self.database.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname.startswith("SQLITE_BUSY"):
                raise CatalogueBusyError(f"Another process is writing to {self._path}.") from None
            remedy = "Check that the disk has room and that you may write to the file and its folder, and try again"
            raise UsageError(f"Cannot write to {self._path}: {error}. {remedy}.") from None
        except sqlite3.DatabaseError as error:
            remedy = "Name a new file, or one that `importer index` or `importer load` has made"
            raise UsageError(f"{self._path} is not a usable catalogue: {error}. {remedy}.") from None
