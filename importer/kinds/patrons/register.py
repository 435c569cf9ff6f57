"""The patrons' table, and what one entry does to it."""

import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any

import msgspec
from msgspec.structs import replace

from importer.kinds.patrons.checks import BLANK_NAME
from importer.kinds.patrons.listing import LISTED_COLUMNS, row_of
from importer.kinds.patrons.patron import Patron, Values
from importer.kinds.patrons.updating import NEWCOMER, updated
from importer.kinds.register import CREATED, INVALID, REJECTED, SKIPPED, UPDATED, Applied, Register
from importer.problem import Problem
from importer.profiles import Profile

_ADD_THEM = "Load with --add-unmatched to create such patrons"
_UNKNOWN_ID = Problem("unmatched", "patronID", "No patron has this id", _ADD_THEM)
_NO_ID = Problem("unmatched", "patronID", "The entry has no id", _ADD_THEM)
_BARCODE_TAKEN = Problem(
    "barcode_taken", "barcode", "Another patron has this barcode", "Correct it, or first give the other a new one"
)
_NO_BORROWER_TYPE = Problem(
    "no_borrower_type",
    "borrowerType",
    "A new patron needs a borrower type",
    "Fill it in, or set default_borrower_type under [patrons] in the profile",
)
_BAD_MESSAGE = Problem("bad_message", "", "The message is not in the shape of a patron's", "Submit the file again")
_DECODER = msgspec.json.Decoder(Patron)


class Message(Values, frozen=True):
    """It holds the job's rules too, since the loader may have another profile."""

    patron: Patron
    add_unmatched: bool = False
    match_barcode: bool = False
    default_borrower_type: str = ""
    barcode_from: str = ""  # The id of the patron who has the barcode now, and gets another in the same file.


def holder_of(database: sqlite3.Connection, barcode: str) -> str:
    """The id of the patron who has this barcode, if any has."""
    row = database.execute("SELECT id FROM patrons WHERE barcode = ?", (barcode,)).fetchone()
    return str(row[0]) if row else ""


def _patron_in(patron_id: str, barcode: str | None, data: str) -> Patron:
    return replace(_DECODER.decode(data), id=patron_id, barcode=barcode or "")


def _save(database: sqlite3.Connection, patron: Patron) -> None:
    data = msgspec.json.encode(replace(patron, id="", barcode="")).decode()
    database.execute(
        "INSERT INTO patrons VALUES (?1, ?2, ?3) ON CONFLICT (id) DO UPDATE SET barcode = ?2, data = ?3",
        (patron.id, patron.barcode or None, data),
    )


class PatronRegister(Register):
    name = "patrons"
    versions = (("CREATE TABLE patrons (id TEXT PRIMARY KEY, barcode TEXT UNIQUE, data TEXT NOT NULL)",),)
    columns = LISTED_COLUMNS
    is_private = True

    def apply(
        self, database: sqlite3.Connection, message: Mapping[str, Any], profile: Profile, record_id: str
    ) -> Applied:
        try:
            asked = msgspec.convert(message, Message)
        except msgspec.ValidationError:
            return Applied(INVALID, (_BAD_MESSAGE,))
        sent = asked.patron
        holder = holder_of(database, sent.barcode)
        key = holder if holder and asked.match_barcode and not sent.id else sent.key
        row = database.execute("SELECT * FROM patrons WHERE id = ?", (key,)).fetchone()
        if not row and not asked.add_unmatched:
            return Applied(REJECTED, (_UNKNOWN_ID if sent.id else _NO_ID,))
        if holder not in ("", key, asked.barcode_from):
            return Applied(INVALID, (_BARCODE_TAKEN,))
        stored = _patron_in(*row) if row else replace(NEWCOMER, id=key, borrower_type=asked.default_borrower_type)
        patron = updated(stored, sent)
        if not patron.surname or not patron.borrower_type:
            return Applied(INVALID, (_NO_BORROWER_TYPE if patron.surname else BLANK_NAME,))
        if patron == stored:
            return Applied(SKIPPED)
        if holder not in ("", key):
            database.execute("UPDATE patrons SET barcode = NULL WHERE id = ?", (holder,))
        _save(database, patron)
        return Applied(UPDATED if row else CREATED)

    def rows(self, database: sqlite3.Connection) -> Iterator[Mapping[str, Any]]:
        for row in database.execute("SELECT * FROM patrons ORDER BY id"):
            yield row_of(_patron_in(*row))

    def erase(self, database: sqlite3.Connection, key: str) -> bool:
        return database.execute("DELETE FROM patrons WHERE id = ?", (key,)).rowcount > 0
