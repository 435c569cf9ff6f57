"""A catalogue in a SQLite file, searched with FTS5. embedded.py writes to one that others may be searching."""

import hashlib
import os
import re
import sqlite3
import zlib
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import msgspec
from isal import isal_zlib
from pymarc import Record

from importer.catalogue import filing
from importer.catalogue.filing import FilingRules
from importer.catalogue.kept_candidates import KeptCandidates
from importer.catalogue.token_filter import TokenFilter
from importer.marc.wire import WireRecord, to_pymarc
from importer.marc.wire_facts import WireFacts
from importer.problem import UsageError
from importer.profiles import Profile
from importer.rules.identity import is_deleted
from matchers.api import Term
from matchers.engine import Candidate, Hits
from matchers.facts import Conventions, Facts

INDEX_FORMAT = 1  # As `importer index` makes it.
LOADED_FORMAT = 2  # Once it has been opened for loading.
APPLICATION_ID = 0x494D5052
INDEX_TABLES = (
    "CREATE TABLE about (keyed_by TEXT)",
    "CREATE TABLE records (id TEXT UNIQUE, data BLOB)",
    "CREATE VIRTUAL TABLE keys USING fts5(tokens, content='', detail=none, columnsize=0, tokenize='ascii')",
)
_SAMPLE_OF_TOO_MANY = 10
_LOCK_SECONDS = 60
_DECODER = msgspec.json.Decoder(WireRecord)
_SCHEME = re.compile(r"[A-Za-z][\w.+-]+:")

Row = tuple[bytes, str | None]  # The packed record and its search keys. A deleted record has none.


def embedded_path(url: str) -> Path | None:
    """The file of the embedded catalogue that a path or a `file:` URL names. None for any other target."""
    if url.lower().startswith("file:"):
        parts = urlsplit(url)
        if parts.query and (parts.path.endswith("/") or Path(url2pathname(parts.path)).is_dir()):
            return None  # A folder, with its format.
        if parts.netloc not in ("", "localhost") or parts.query or parts.fragment:
            raise UsageError(f"{url} names no file on this machine. Write file:///whole/path.db or file:name.db.")
        url = url2pathname(parts.path)
    elif _SCHEME.match(url):
        return None
    if not url:
        raise UsageError("The target has no name. Give the path of an embedded catalogue, such as catalogue.db.")
    return None if url.endswith("/") or Path(url).is_dir() else Path(url)


def is_index(path: Path) -> bool:
    """Not for a file that this process has open as a database: closing it here would drop SQLite's locks."""
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\x00"


def connect_to_read(path: Path) -> sqlite3.Connection:
    # A read-only connection would leave SQLite's two working files behind, and needs a folder to make them in.
    path = path.resolve()
    is_frozen = not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
    mode = "immutable=1" if is_frozen and path.exists() else "mode=rw"
    database = sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True, timeout=_LOCK_SECONDS, check_same_thread=False)
    database.execute("PRAGMA query_only = ON")
    return database


def format_of(database: sqlite3.Connection) -> int:
    """0 for a file with nothing in it. Raises DatabaseError."""
    query = "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    program, version, tables = database.execute(query).fetchone()
    if (program, version, tables) == (0, 0, 0):
        return 0
    if program != APPLICATION_ID or version not in (INDEX_FORMAT, LOADED_FORMAT):
        raise sqlite3.DatabaseError("it is another program's, or from a later release")
    return int(version)


def is_unmade(path: Path) -> bool:
    """Whether the file is absent, or its maker has not got as far as its tables."""
    if not path.exists():
        return True
    with suppress(sqlite3.DatabaseError), closing(connect_to_read(path)) as database:
        return not format_of(database)
    return False  # Opening it will say what is wrong.


def stored_rules(database: sqlite3.Connection) -> FilingRules:
    """Of a catalogue in the loaded format."""
    return msgspec.json.decode(database.execute("SELECT keyed_by FROM about").fetchone()[0], type=FilingRules)


def register_versions(database: sqlite3.Connection) -> dict[str, int]:
    """Of what kinds of job keep beside the records, by name."""
    has_any = database.execute("SELECT 1 FROM sqlite_master WHERE name = 'registers'").fetchone()
    return dict(database.execute("SELECT name, version FROM registers")) if has_any else {}


def index_rules_hash(profile: Profile) -> str:
    """All that an index in the first format knows of how its keys were made."""
    rules = msgspec.json.encode([profile.conventions, [pattern.text for pattern in profile.fields.deleted]])
    rules += "".join(FilingRules.of(profile).keys).encode()
    return f"{filing.KEYS_VERSION}:{hashlib.sha256(rules).hexdigest()}"


def packed(record: WireRecord) -> bytes:
    return isal_zlib.compress(msgspec.json.encode(record), 1)  # The format of zlib, in a third of the time.


def unpacked(data: bytes) -> WireRecord:
    return _DECODER.decode(zlib.decompress(data))


def row_of(record: WireRecord, facts: Facts, profile: Profile, rules: FilingRules) -> Row:
    tokens = None if is_deleted(record, profile) else rules.tokens_of(facts)
    return packed(record), tokens


def _facts_if_live(profile: Profile, conventions: Conventions, data: bytes) -> Facts | None:
    record = unpacked(data)
    # A catalogue that is loaded into also files what only some profiles hold to be deleted.
    return None if is_deleted(record, profile) else WireFacts(record, conventions)


class LocalIndex:
    def __init__(self, database: sqlite3.Connection, profile: Profile, filed: TokenFilter | None = None) -> None:
        """`filed` is for an index that starts empty, and that nobody else writes to."""
        self._filed = filed
        self._database = database
        self._profile = profile
        self._conventions = profile.conventions
        self._rules = FilingRules.of(profile)
        # A job's own index keeps few, since a worker may hold several jobs.
        self._kept = KeptCandidates(partial(_facts_if_live, profile, self._conventions), keeps_recurring=not filed)

    @classmethod
    def create(cls, profile: Profile, path: Path | None = None, *, with_filter: bool = True) -> "LocalIndex":
        """Without a path it is a temporary file, which is gone as soon as it is closed or the process dies.

        A temporary one keeps a filter of its keys in memory, which slows filling and spares searches that find nothing.
        """
        database = sqlite3.connect(path or "", check_same_thread=False)
        marks = (f"PRAGMA application_id = {APPLICATION_ID}", f"PRAGMA user_version = {INDEX_FORMAT}")
        for statement in ("PRAGMA journal_mode = OFF", "PRAGMA synchronous = OFF", *marks, *INDEX_TABLES):
            database.execute(statement)
        database.execute("INSERT INTO about VALUES (?)", (index_rules_hash(profile),))
        return cls(database, profile, TokenFilter() if with_filter and not path else None)

    @classmethod
    def open(cls, path: Path, profile: Profile) -> "LocalIndex":
        """For reading. No lock is held between queries, so each sees what has been loaded until then."""
        try:
            database = connect_to_read(path)
            format_of(database)
            database.execute("SELECT 1 FROM about, records LIMIT 1").fetchall()
        except sqlite3.DatabaseError as error:
            raise UsageError(f"{path} is not a usable index: {error}. Make one with `importer index`.") from None
        return cls(database, profile)

    @property
    def path(self) -> Path | None:
        """None for a temporary index."""
        name = self._database.execute("SELECT CAST(file AS BLOB) FROM pragma_database_list").fetchone()[0]
        return Path(name.decode(errors="surrogateescape")) if name else None

    @property
    def is_loaded_into(self) -> bool:
        return bool(self._database.execute("PRAGMA user_version").fetchone()[0] == LOADED_FORMAT)

    def fits_profile(self) -> bool:
        """Whether its search keys were made by the rules of this release and this profile."""
        if self.is_loaded_into:
            stored = stored_rules(self._database)
            return stored.joined_with(self._rules) == stored
        keyed_by = self._database.execute("SELECT keyed_by FROM about").fetchone()[0]
        return bool(keyed_by == index_rules_hash(self._profile))

    def refiled_copy(self) -> "LocalIndex":
        """A temporary one, whose keys fit the profile."""
        copy = LocalIndex.create(self._profile)
        for record_id, record in self.records():
            copy.add(record_id, record)
        return copy

    def records(self) -> Iterator[tuple[str, WireRecord]]:
        for record_id, data in self._database.execute("SELECT id, data FROM records ORDER BY rowid"):
            yield record_id, unpacked(data)

    def __contains__(self, record_id: str) -> bool:
        return self._database.execute("SELECT 1 FROM records WHERE id = ?", (record_id,)).fetchone() is not None

    def add(self, record_id: str, record: WireRecord, facts: Facts | None = None) -> None:
        facts = facts or WireFacts(record, self._conventions)
        self.add_row(record_id, row_of(record, facts, self._profile, self._rules))

    def add_row(self, record_id: str, row: Row) -> None:
        data, tokens = row
        number = self._database.execute("INSERT INTO records VALUES (?, ?)", (record_id, data)).lastrowid
        if tokens is not None:
            self._database.execute("INSERT INTO keys (rowid, tokens) VALUES (?, ?)", (number, tokens))
            if self._filed:
                self._filed.add(tokens)

    def save(self) -> None:
        self._database.execute("INSERT INTO keys (keys) VALUES ('optimize')")
        self._database.commit()

    def copy_to(self, path: Path) -> None:
        """Raises OSError."""
        try:
            self._database.commit()
            with closing(sqlite3.connect(path)) as copy:
                copy.execute("PRAGMA synchronous = OFF")
                self._database.backup(copy)
        except sqlite3.OperationalError as error:
            raise OSError(str(error)) from None

    def close(self) -> None:
        self._database.close()

    async def fetch(self, record_id: str) -> Record | None:
        data = self._data_of(record_id)
        return to_pymarc(unpacked(data)) if data else None

    def can_search(self, term: Term) -> bool:
        return filing.is_searchable(term)

    async def search(self, terms: tuple[Term, ...], *, limit: int, known: Collection[str]) -> Hits:
        if self._filed and not all(map(self._filed.may_have, terms)):
            return Hits()
        found = self._ids_matching(filing.fts_query(terms), limit + len(known) + 1)
        ids = [record_id for record_id in found if record_id not in known]
        hits = Hits(is_complete=len(ids) <= limit)
        if not hits.is_complete:
            ids = ids[:_SAMPLE_OF_TOO_MANY]
        for record_id in dict.fromkeys(ids):
            if facts := self._facts_of(record_id):
                hits.candidates.append(Candidate(record_id, facts))
        return hits

    def _facts_of(self, record_id: str) -> Facts | None:
        data = self._data_of(record_id)
        return self._kept.facts_of(data) if data else None

    def _data_of(self, record_id: str) -> bytes | None:
        row = self._database.execute("SELECT data FROM records WHERE id = ?", (record_id,)).fetchone()
        return row[0] if row else None

    def _ids_matching(self, query: str, most: int) -> list[str]:
        select = "SELECT id FROM keys JOIN records ON records.rowid = keys.rowid WHERE keys MATCH ? LIMIT ?"
        return [record_id for (record_id,) in self._database.execute(select, (query, most))]
