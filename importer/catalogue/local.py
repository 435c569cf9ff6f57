"""A catalogue in a SQLite file, searched with FTS5."""

import hashlib
import sqlite3
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path

import msgspec
from pymarc import Record

from importer.marc.wire import WireRecord, to_pymarc
from importer.problem import UsageError
from importer.profiles import Profile
from importer.rules import match_keys
from importer.rules.identity import is_deleted
from matchers.api import Role, Term
from matchers.engine import Candidate, Hits
from matchers.facts import Facts
from matchers.searches import filed_under
from matchers.text import fold, search_text

INDEX_FORMAT = 1
# Raise this when `filed_under` or `_tokens` changes. An older index then has its keys made again from its records.
KEYS_VERSION = 2
_APPLICATION_ID = 0x494D5052
_SCHEMA = f"""
    PRAGMA journal_mode = OFF;
    PRAGMA synchronous = OFF;
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {INDEX_FORMAT};
    CREATE TABLE about (keyed_by TEXT);
    CREATE TABLE records (id TEXT UNIQUE, data BLOB);
    CREATE VIRTUAL TABLE keys USING fts5(tokens, content='', detail=none, columnsize=0, tokenize='ascii');
"""
_TEXT_ROLES = (Role.TITLE, Role.AUTHOR, Role.PUBLISHER)
_HEADING_LENGTH = 80
_SAMPLE_OF_TOO_MANY = 10
_DECODER = msgspec.json.Decoder(WireRecord)


def is_index(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\x00"


class LocalIndex:
    def __init__(self, database: sqlite3.Connection, profile: Profile) -> None:
        self._database = database
        self._profile = profile
        self._conventions = profile.conventions
        self._keys = list(filter(match_keys.needs_own_filing, profile.matching.keys))

    @classmethod
    def create(cls, profile: Profile, path: Path | None = None) -> "LocalIndex":
        """Without a path it is a temporary file, which is gone as soon as it is closed or the process dies."""
        index = cls(sqlite3.connect(path or ""), profile)
        index._database.executescript(_SCHEMA)
        index._database.execute("INSERT INTO about VALUES (?)", (index._key_rules_hash(),))
        return index

    @classmethod
    def open(cls, path: Path, profile: Profile) -> "LocalIndex":
        index = cls(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True), profile)
        try:
            format_marks = index._database.execute(
                "SELECT * FROM pragma_application_id, pragma_user_version"
            ).fetchone()
            if format_marks != (_APPLICATION_ID, INDEX_FORMAT):
                raise sqlite3.DatabaseError("it is another program's, or from a later release")
            index._database.execute("BEGIN")  # Or the file would be locked and checked anew for each query.
            index._database.execute("SELECT 1 FROM about, records LIMIT 1")
        except sqlite3.DatabaseError as error:
            raise UsageError(f"{path} is not a usable index: {error}. Make one with `importer index`.") from None
        return index

    def fits_profile(self) -> bool:
        """Whether its search keys were made by the rules of this release and this profile."""
        return bool(self._database.execute("SELECT keyed_by FROM about").fetchone()[0] == self._key_rules_hash())

    def _key_rules_hash(self) -> str:
        rules = msgspec.json.encode([self._conventions, [pattern.text for pattern in self._profile.fields.deleted]])
        rules += "".join(sorted(key.text for key in self._keys)).encode()
        return f"{KEYS_VERSION}:{hashlib.sha256(rules).hexdigest()}"

    def records(self) -> Iterator[tuple[str, WireRecord]]:
        for record_id, data in self._database.execute("SELECT id, data FROM records ORDER BY rowid"):
            yield record_id, _unpacked(data)

    def __contains__(self, record_id: str) -> bool:
        return self._database.execute("SELECT 1 FROM records WHERE id = ?", (record_id,)).fetchone() is not None

    def add(self, record_id: str, record: WireRecord, facts: Facts | None = None) -> None:
        facts = facts or Facts(to_pymarc(record), self._conventions)
        data = zlib.compress(msgspec.json.encode(record), 1)
        row = self._database.execute("INSERT INTO records VALUES (?, ?)", (record_id, data)).lastrowid
        if not is_deleted(facts.record, self._profile):
            key_values = [value for key in self._keys for value in match_keys.values_of(key, facts).values()]
            filed = filed_under(facts) | {Role.KEY: key_values}
            tokens = {token for role, values in filed.items() for value in values for token in _tokens(role, value)}
            self._database.execute("INSERT INTO keys (rowid, tokens) VALUES (?, ?)", (row, " ".join(tokens)))

    def save(self) -> None:
        self._database.execute("INSERT INTO keys (keys) VALUES ('optimize')")
        self._database.commit()

    def close(self) -> None:
        self._database.close()

    async def fetch(self, record_id: str) -> Record | None:
        row = self._database.execute("SELECT data FROM records WHERE id = ?", (record_id,)).fetchone()
        return to_pymarc(_unpacked(row[0])) if row else None

    def can_search(self, term: Term) -> bool:
        return any(map(_key, term.values))

    async def search(self, terms: tuple[Term, ...], *, limit: int, known: Collection[str]) -> Hits:
        query = "SELECT id FROM keys JOIN records ON records.rowid = keys.rowid WHERE keys MATCH ? LIMIT ?"
        rows = self._database.execute(query, (" AND ".join(map(_fts_query, terms)), limit + len(known) + 1))
        ids = [record_id for (record_id,) in rows if record_id not in known]
        hits = Hits(is_complete=len(ids) <= limit)
        if not hits.is_complete:
            ids = ids[:_SAMPLE_OF_TOO_MANY]
        for record_id in ids:
            if (record := await self.fetch(record_id)) is not None:
                hits.candidates.append(Candidate(record_id, Facts(record, self._conventions)))
        return hits


def _unpacked(data: bytes) -> WireRecord:
    return _DECODER.decode(zlib.decompress(data))


def _words(value: str) -> list[str]:
    return search_text(fold(value)).split()


def _key(value: str) -> str:
    return "".join(_words(value))


def _prefix(role: Role, kind: str) -> str:
    return role.replace("_", "") + kind


def _tokens(role: Role, value: str) -> list[str]:
    """The whole value, and for text each of its words."""
    words = _words(value)
    if role not in _TEXT_ROLES:
        return [_prefix(role, "0") + "".join(words)] if words else []
    return [_prefix(role, "0") + "".join(words)[:_HEADING_LENGTH], *(_prefix(role, "1") + word for word in words)]


def _fts_query(term: Term) -> str:
    # A token holds only letters and digits, so nothing in it is FTS5 syntax.
    star = "*" if term.truncated else ""
    choices = set()
    for whole, *words in (_tokens(term.role, value) for value in term.values if _key(value)):
        chosen = [whole] if term.anchored or not words else words
        choices.add("(" + " AND ".join(f'"{token}"' for token in chosen) + f"{star})")
    return f"({' OR '.join(sorted(choices))})"
