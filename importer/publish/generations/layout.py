"""The SQLite file of a generation."""

FILE_NAME = "generation.db"
APPLICATION_ID = 0x494D5047  # "IMPG"
VERSION = 1

# A record's key is the number of the generation in which it last changed, followed by a serial number of this many
# bits. Later generations have later datestamps, so a span of dates is a span of keys, with or without a set.
SERIAL_BITS = 32
EVERY_RECORD = ""  # In `counts`, in the place of a setSpec.

TABLES = """
CREATE TABLE about (name TEXT PRIMARY KEY, json BLOB NOT NULL);
CREATE TABLE switches (generation INTEGER PRIMARY KEY, time INTEGER NOT NULL);
CREATE TABLE records (
    key INTEGER PRIMARY KEY,
    id TEXT NOT NULL,
    digest BLOB,  -- NULL for a deleted record, as is `marcxml`.
    sets TEXT NOT NULL,  -- Joined by spaces, without their parents.
    marcxml BLOB
);
CREATE INDEX records_by_id ON records (id, digest);  -- So the next build compares without reading any MARCXML.
CREATE TABLE sets (spec TEXT PRIMARY KEY, name TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE members (spec TEXT, key INTEGER, PRIMARY KEY (spec, key)) WITHOUT ROWID;  -- Of parents too.
CREATE TABLE counts (spec TEXT, generation INTEGER, records INTEGER, PRIMARY KEY (spec, generation)) WITHOUT ROWID;
CREATE TABLE findings (outcome TEXT NOT NULL, id TEXT, place TEXT NOT NULL, cause TEXT NOT NULL);
"""


def first_key(generation: int) -> int:
    return generation << SERIAL_BITS
