"""Reading one generation. Its file never changes, so it needs no lock, and stays readable if it is pruned meanwhile."""

import sqlite3
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import msgspec
from msgspec import Struct

from importer.problem import UsageError
from importer.publish.generations import layout
from importer.publish.generations.repository import Repository

_Value = TypeVar("_Value")
Outcome = Literal["failed", "repaired"]


class Filters(Struct, frozen=True):
    """Times are seconds since 1970, and both are inclusive. A set includes those under it."""

    earliest: int | None = None
    latest: int | None = None
    set_spec: str | None = None


class Published(Struct, gc=False):
    key: int  # Give a page's last key as `after`, to get the next page of the same generation.
    id: str
    datestamp: str
    sets: list[str]
    marcxml: bytes | None  # A <record> that declares its namespace. None if the record is deleted.


class Finding(Struct, frozen=True):
    """What the build had to say about a record."""

    outcome: Outcome
    id: str | None
    place: str
    cause: str

    def __str__(self) -> str:
        where = ", ".join(filter(None, [self.id and f"id {self.id}", self.place]))
        return f"{where}: {self.cause}"


class Summary(Struct, frozen=True):
    records: int = 0  # Without the deleted ones.
    records_before: int | None = None  # In the generation before, if there was one.
    incomplete: str = ""  # Why the source was not read to its end.
    source: str = ""
    profile: str = ""


def datestamp(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class Generation:
    def __init__(self, path: str | Path) -> None:
        """The path is that of the generation's folder. Raises UsageError."""
        self.path = Path(path)
        self.name = self.path.name
        self.file = self.path / layout.FILE_NAME
        try:
            address = f"{self.file.resolve().as_uri()}?immutable=1&mode=ro"
            self._database = sqlite3.connect(address, uri=True, check_same_thread=False)
            self._require_known_format()
            self.repository = self._about("repository", Repository)
            self.summary = self._about("summary", Summary)
            self.switches: dict[int, int] = dict(self._database.execute("SELECT * FROM switches ORDER BY generation"))
            self.has_sets = self._database.execute("SELECT 1 FROM sets").fetchone() is not None
        except sqlite3.Error as error:
            raise UsageError(f"{self.file} cannot be read: {error}. Restore it from a backup.") from None
        self.number = max(self.switches)
        self._datestamps = {number: datestamp(time) for number, time in self.switches.items()}
        self.earliest_datestamp = self._datestamps[min(self.switches)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def sets(self, after: str = "", size: int = -1) -> list[tuple[str, str]]:
        """Each setSpec with its name, in order, parents included."""
        return self._database.execute(
            "SELECT * FROM sets WHERE spec > ? ORDER BY spec LIMIT ?", (after, size)
        ).fetchall()

    def set_name(self, spec: str) -> str:
        return str(self._database.execute("SELECT name FROM sets WHERE spec = ?", (spec,)).fetchone()[0])

    def count_sets(self) -> int:
        return int(self._database.execute("SELECT count(*) FROM sets").fetchone()[0])

    def get(self, record_id: str) -> Published | None:
        row = self._database.execute("SELECT key, id, sets, marcxml FROM records WHERE id = ?", (record_id,)).fetchone()
        return self._published(row) if row else None

    def count(self, filters: Filters) -> int:
        """Deleted records included, as in `page`."""
        if filters.set_spec == layout.EVERY_RECORD:
            return 0
        query = "SELECT total(records) FROM counts WHERE spec = ? AND generation BETWEEN ? AND ?"
        spec = filters.set_spec or layout.EVERY_RECORD
        return int(self._database.execute(query, (spec, *self._generations_within(filters))).fetchone()[0])

    def page(self, filters: Filters, after: int, size: int, *, headers_only: bool = False) -> list[Published]:
        """The first page is after 0. With `headers_only`, a record that is not deleted has empty `marcxml`."""
        first, last = self._generations_within(filters)
        end = layout.first_key(last + 1)
        span = (min(max(after, layout.first_key(first) - 1), end), end, size)
        columns = "key, id, sets, " + ("CASE WHEN digest NOT NULL THEN x'' END" if headers_only else "marcxml")
        within = "key > ? AND key < ? ORDER BY key LIMIT ?"
        if filters.set_spec is None:
            rows = self._database.execute(f"SELECT {columns} FROM records WHERE {within}", span)
        else:
            query = f"SELECT {columns} FROM members CROSS JOIN records USING (key) WHERE spec = ? AND {within}"
            rows = self._database.execute(query, (filters.set_spec, *span))
        return list(map(self._published, rows))

    def records(self) -> Iterator[Published]:
        """All of them, deleted ones too."""
        return map(self._published, self._database.execute("SELECT key, id, sets, marcxml FROM records"))

    def digests(self) -> Iterator[tuple[str, bytes | None]]:
        """Each id, in order. A deleted record has no digest."""
        return self._database.execute("SELECT id, digest FROM records ORDER BY id")

    def changed_in(self, record_id: str) -> int:
        """The number of the generation in which one of its records last changed."""
        (key,) = self._database.execute("SELECT key FROM records WHERE id = ?", (record_id,)).fetchone()
        return int(key) >> layout.SERIAL_BITS

    def findings(self, outcome: Outcome) -> Iterator[Finding]:
        rows = self._database.execute("SELECT * FROM findings WHERE outcome = ?", (outcome,))
        return (Finding(*row) for row in rows)

    def _published(self, row: Any) -> Published:
        key, record_id, sets, marcxml = row
        return Published(key, record_id, self._datestamps[key >> layout.SERIAL_BITS], sets.split(), marcxml)

    def _generations_within(self, filters: Filters) -> tuple[int, int]:
        numbers = [
            number
            for number, time in self.switches.items()
            if (filters.earliest is None or time >= filters.earliest)
            and (filters.latest is None or time <= filters.latest)
        ]
        return (numbers[0], numbers[-1]) if numbers else (1, 0)

    def _about(self, name: str, shape: type[_Value]) -> _Value:
        (stored,) = self._database.execute("SELECT json FROM about WHERE name = ?", (name,)).fetchone()
        return msgspec.json.decode(stored, type=shape)

    def _require_known_format(self) -> None:
        if self._database.execute("PRAGMA application_id").fetchone()[0] != layout.APPLICATION_ID:
            raise UsageError(f"{self.file} was not written by `importer publish build`. Restore it from a backup.")
        (version,) = self._database.execute("PRAGMA user_version").fetchone()
        if version > layout.VERSION:
            raise UsageError(
                f"{self.file} has format {version}, and this release reads up to {layout.VERSION}. Upgrade importer."
            )
