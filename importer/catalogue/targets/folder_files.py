"""Adding records to a folder's files, so that a kill at any moment leaves each file whole and no record twice.

A file grows by being replaced with a longer draft. The draft's keys are saved before it is renamed, so a draft
that is still there tells which saved keys never reached a file.
"""

import os
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from uuid import uuid4

from importer.marc.formats import Format
from importer.problem import UsageError
from importer.runtime.disk import sync

FULL_BYTES = 4 << 20  # Keeps the copying cheap.
_VERSION = 1
_SCHEMA = f"""
    CREATE TABLE IF NOT EXISTS written (load TEXT, key TEXT, draft TEXT, PRIMARY KEY (load, key)) WITHOUT ROWID;
    PRAGMA user_version = {_VERSION};
"""


class FolderFiles:
    def __init__(self, folder: Path, file_format: Format) -> None:
        self._folder = folder
        self._own = folder / ".importer"
        self._format = file_format

    def add(self, load: str, kind: str, records: dict[str, bytes]) -> None:
        """Keys that the load has written are passed over. Raises BlockingIOError while another process writes."""
        self._own.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(self._own / "written.db", timeout=2)) as ledger:
            self._lock(ledger)
            self._discard_drafts(ledger)
            query = "SELECT 1 FROM written WHERE load = ? AND key = ?"
            keys = [key for key in records if not ledger.execute(query, (load, key)).fetchone()]
            if not keys:
                return
            path, start = self._file_to_extend(kind)
            draft = self._own / f"{uuid4().hex}.draft"
            with draft.open("wb") as file:
                file.writelines([start, *(records[key] for key in keys), self._format.closing])
                file.flush()
                os.fsync(file.fileno())
            sync(self._own)
            with ledger:
                ledger.executemany("INSERT INTO written VALUES (?, ?, ?)", [(load, key, draft.stem) for key in keys])
            draft.replace(path)
            sync(self._folder)

    def _lock(self, ledger: sqlite3.Connection) -> None:
        """Until the connection is closed."""
        try:
            # The mode is set once the lock is won. Two that waited in it would each keep the other out.
            ledger.executescript("BEGIN EXCLUSIVE; PRAGMA locking_mode = EXCLUSIVE; COMMIT;")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise BlockingIOError from None
            raise
        (version,) = ledger.execute("PRAGMA user_version").fetchone()
        if version > _VERSION:
            raise UsageError(f"{self._folder} was written by a later release. Upgrade, or name another folder.")
        if not version:
            ledger.executescript(_SCHEMA)

    def _discard_drafts(self, ledger: sqlite3.Connection) -> None:
        for draft in list(self._own.glob("*.draft")):
            with ledger:
                ledger.execute("DELETE FROM written WHERE draft = ?", (draft.stem,))
            draft.unlink()

    def _file_to_extend(self, kind: str) -> tuple[Path, bytes]:
        """The last file of the kind and what it holds, or the next file if that one is full or is not as we left it."""
        extension, ending = self._format.extensions[0], self._format.closing
        names = (re.fullmatch(rf"{kind}(?:_([0-9]{{4,}}))?\{extension}", each.name) for each in self._folder.iterdir())
        number, name = max(((int(found[1] or 1), found[0]) for found in names if found), default=(0, ""))
        if name and (last := self._folder / name).stat().st_size < FULL_BYTES:
            held = last.read_bytes()
            if held.endswith(ending or b"\x1d"):
                return last, held.removesuffix(ending)
        suffix = f"_{number + 1:04}" if name else ""
        return self._folder / f"{kind}{suffix}{extension}", self._format.opening
