"""Writing a generation's file. Nobody reads it until it is whole, so it has no journal."""

import sqlite3
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import msgspec

from importer.publish.generations import layout
from importer.publish.generations.generation import Finding, Generation, Summary
from importer.publish.generations.repository import Repository
from importer.runtime.disk import sync


def with_parents(specs: Iterable[str]) -> set[str]:
    every = set()
    for spec in specs:
        while spec:
            every.add(spec)
            spec = spec.rpartition(":")[0]
    return every


class GenerationWriter:
    def __init__(self, path: Path, previous: Generation | None = None) -> None:
        path.mkdir()
        self.number = previous.number + 1 if previous else 1
        self.records = 0  # Without the deleted ones.
        self._file = path / layout.FILE_NAME
        self._serial = 0
        self._counts: Counter[int] = Counter()
        self._database = sqlite3.connect(self._file, check_same_thread=False)
        self._database.executescript(
            f"""PRAGMA page_size = 32768; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
            PRAGMA cache_size = -24000; PRAGMA application_id = {layout.APPLICATION_ID};
            PRAGMA user_version = {layout.VERSION}; {layout.TABLES}"""
        )
        self._database.executemany("INSERT INTO switches VALUES (?, ?)", previous.switches.items() if previous else ())

    def add(
        self, record_id: str, digest: bytes | None, sets: Sequence[str], marcxml: bytes | None, changed_in: int = 0
    ) -> None:
        """A deleted record has neither digest nor MARCXML. Without `changed_in`, it changed in this generation."""
        changed_in = changed_in or self.number
        self._serial += 1
        key = layout.first_key(changed_in) + self._serial
        row = (key, record_id, digest, " ".join(sets), marcxml)
        self._database.execute("INSERT INTO records VALUES (?, ?, ?, ?, ?)", row)
        if sets:
            self._database.executemany("INSERT INTO members VALUES (?, ?)", [(s, key) for s in with_parents(sets)])
        self._counts[changed_in] += 1
        self.records += marcxml is not None

    def has(self, record_id: str) -> bool:
        return self._database.execute("SELECT 1 FROM records WHERE id = ?", (record_id,)).fetchone() is not None

    def name_sets(self, names: Mapping[str, str]) -> None:
        """A set keeps the first name that it is given."""
        self._database.executemany("INSERT OR IGNORE INTO sets VALUES (?, ?)", names.items())

    def count_sets(self) -> int:
        return int(self._database.execute("SELECT count(*) FROM sets").fetchone()[0])

    def note(self, finding: Finding) -> None:
        self._database.execute("INSERT INTO findings VALUES (?, ?, ?, ?)", msgspec.structs.astuple(finding))

    def finish(self, repository: Repository, summary: Summary) -> None:
        about = {"repository": msgspec.json.encode(repository), "summary": msgspec.json.encode(summary)}
        self._database.executemany("INSERT INTO about VALUES (?, ?)", about.items())
        totals = [(layout.EVERY_RECORD, number, count) for number, count in self._counts.items()]
        self._database.executemany("INSERT INTO counts VALUES (?, ?, ?)", totals)
        self._database.execute(
            f"INSERT INTO counts SELECT spec, key >> {layout.SERIAL_BITS}, count(*) FROM members GROUP BY 1, 2"
        )
        self._database.execute("INSERT OR IGNORE INTO sets SELECT DISTINCT spec, spec FROM members")
        self._database.commit()

    def stamp(self, time: int) -> None:
        """Gives all that changed in this generation its datestamp, and ends the writing."""
        self._database.execute("INSERT INTO switches VALUES (?, ?)", (self.number, time))
        self._database.commit()
        self.close()
        self.sync()

    def close(self) -> None:
        self._database.close()

    def sync(self) -> None:
        """Sees the file onto the disk. Call it after `finish` too, in any thread, so that `stamp` is quick."""
        sync(self._file)
