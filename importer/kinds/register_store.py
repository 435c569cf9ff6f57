"""Registers in an SQLite database: their versions, applying entries, a scratch copy for a dry run, and erasing."""

import sqlite3
import stat
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import structlog

from importer.catalogue import local
from importer.kinds.register import ERROR, Applied, Register
from importer.problem import Problem, UsageError
from importer.profiles import Profile

log = structlog.get_logger()

_VERSIONS = "CREATE TABLE IF NOT EXISTS registers (name TEXT PRIMARY KEY, version INTEGER NOT NULL)"


def prepare(database: sqlite3.Connection, register: Register) -> None:
    """Makes or upgrades its tables, and those that it reads, within the caller's transaction. Raises UsageError."""
    if register.is_private:
        database.execute("PRAGMA secure_delete = ON")
        if file := database.execute("PRAGMA database_list").fetchone()[2]:
            keep_to_owner(Path(file))
    for each in (*register.reads, register):
        _upgrade(database, each, len(each.versions))


def apply(
    database: sqlite3.Connection, register: Register, message: Mapping[str, Any], profile: Profile, record_id: str = ""
) -> Applied:
    """Within the caller's transaction. A refusal changes nothing, and a bug fails only this entry."""
    database.execute("SAVEPOINT entry")
    try:
        applied = register.apply(database, message, profile, record_id)
    except sqlite3.OperationalError:
        raise
    except Exception as error:
        log.error("entry failed", register=register.name, exc_info=None if register.is_private else error)
        detail = "" if register.is_private else f": {str(error)[:300]}"
        cause = f"Unexpected error: {type(error).__name__}{detail}"
        applied = Applied(ERROR, (Problem("bug", "", cause, "Report this"),))
    if applied.is_refusal:
        database.execute("ROLLBACK TO entry")
    database.execute("RELEASE entry")
    return applied


def scratch_copy(path: Path | None, register: Register) -> sqlite3.Connection:
    """Its tables, and those that it reads, as the catalogue has them: for a dry run. Raises UsageError.

    The copy has no name, only its owner can read it, and it is gone once it is closed or the process dies.
    """
    scratch = sqlite3.connect("", isolation_level=None, check_same_thread=False)
    try:
        scratch.execute("BEGIN")  # It is never committed.
        if path and not local.is_unmade(path):
            with _reading(path) as stored:
                for each in (*register.reads, register):
                    _upgrade(scratch, each, _version_in(stored, each))
                for table in _tables_in(scratch):
                    _copy_rows(table, stored, scratch)
        prepare(scratch, register)
    except BaseException:
        scratch.close()
        raise
    return scratch


def stored_rows(path: Path, register: Register) -> Iterator[Mapping[str, Any]]:
    """As they stood at one moment. The file is not changed. Raises UsageError."""
    with _reading(path) as stored:
        if all(_version_in(stored, each) == len(each.versions) for each in (*register.reads, register)):
            yield from register.rows(stored)
            return
    with closing(scratch_copy(path, register)) as upgraded:
        yield from register.rows(upgraded)


def erase(database: sqlite3.Connection, register: Register, key: str) -> bool:
    """Within the caller's transaction. `empty_log` comes after that."""
    prepare(database, register)
    if not register.erase(database, key):
        return False
    if register.is_private:
        _write_anew(database, register)
    return True


def empty_log(database: sqlite3.Connection) -> bool:
    """The write-ahead log holds earlier states of the file. False if a reader still needs them."""
    return not database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]


def keep_to_owner(path: Path) -> None:
    """SQLite gives the working files that it makes later the permissions of the file itself."""
    for file in (path, Path(f"{path}-wal"), Path(f"{path}-shm")):
        try:
            with suppress(FileNotFoundError):
                if (mode := stat.S_IMODE(file.stat().st_mode)) & ~stat.S_IRWXU:
                    file.chmod(mode & stat.S_IRWXU)
        except PermissionError:
            raise UsageError(
                f"{file} would hold personal data, but others can read it and only its owner can change that. "
                "Run this as its owner."
            ) from None


def _write_anew(database: sqlite3.Connection, register: Register) -> None:
    """A row that SQLite once moved can linger in a page's unused part. VACUUM would renumber the records."""
    with closing(sqlite3.connect("", isolation_level=None)) as aside:
        aside.execute("BEGIN")
        _upgrade(aside, register, len(register.versions))
        for table in _tables_in(aside):
            _copy_rows(table, database, aside)
            _copy_rows(table, aside, database)


@contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(local.connect_to_read(path)) as database:
            database.execute("BEGIN")
            local.format_of(database)
            yield database
    except sqlite3.DatabaseError as error:
        raise UsageError(f"{path} is not a usable catalogue: {error}. Name the file that --into has made.") from None


def _version_in(database: sqlite3.Connection, register: Register) -> int:
    version = local.register_versions(database).get(register.name, 0)
    if version > len(register.versions):
        raise UsageError(
            f"The catalogue's {register.name} were stored by a later release, in format {version}. Upgrade importer."
        )
    return version


def _upgrade(database: sqlite3.Connection, register: Register, version: int) -> None:
    if steps := register.versions[_version_in(database, register) : version]:
        for statement in (_VERSIONS, *(statement for step in steps for statement in step)):
            database.execute(statement)
        database.execute("INSERT OR REPLACE INTO registers VALUES (?, ?)", (register.name, version))


def _tables_in(database: sqlite3.Connection) -> list[str]:
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'registers' AND name NOT GLOB 'sqlite_*'"
    return [name for (name,) in database.execute(query)]


def _copy_rows(table: str, source: sqlite3.Connection, target: sqlite3.Connection) -> None:
    rows = source.execute(f'SELECT * FROM "{table}"')
    target.execute(f'DELETE FROM "{table}"')
    target.executemany(f'INSERT INTO "{table}" VALUES ({", ".join("?" * len(rows.description))})', rows)
