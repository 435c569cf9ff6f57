"""Each command gives on several processes what it gives on one."""

import re
import shutil
import sqlite3
from contextlib import closing

import pytest
from typer.testing import CliRunner

from importer.catalogue.local import LocalIndex
from importer.cli import app
from importer.marc import formats
from importer.marc.wire import WireRecord
from importer.profiles import load_profile
from tests.rig.cores import eager_helpers
from tests.rig.generated import generated_books
from tests.rig.records import payload

BOOKS = list(generated_books(60, brief=True))


def without_id(record):
    return WireRecord(record.leader, [field for field in record.fields if field.tag not in ("001", "003")])


@pytest.fixture
def on_one_and_on_two(tmp_path, monkeypatch):
    """Runs a command in two copies of a folder. Gives each run's status, streams and files."""
    given = tmp_path / "given"
    given.mkdir()
    incoming = [without_id(record) for record in (*BOOKS[10:], *BOOKS[5:15], *BOOKS[50:])]
    (given / "catalogue.mrc").write_bytes(payload(BOOKS[:30], formats.ISO2709))
    (given / "a.mrc").write_bytes(payload(incoming[:40], formats.ISO2709) + b"00026 not a record\x1d")
    (given / "b.xml").write_bytes(payload(incoming[40:], formats.XML))
    answered = eager_helpers(monkeypatch)

    def run(*arguments):
        for processes in ("1", "2"):
            monkeypatch.chdir(shutil.copytree(given, tmp_path / processes))
            done = CliRunner().invoke(app, [*arguments, "--processes", processes], catch_exceptions=False)
            assert sum(map(bool, answered)) > 20 if processes == "2" else not answered
            files = sorted(path for path in (tmp_path / processes).rglob("*") if path.is_file())
            yield done.exit_code, done.stdout, done.stderr, [content(path) for path in files]

    return run


def content(path):
    if path.suffix != ".db":
        return path.read_bytes()
    with closing(sqlite3.connect(path)) as database:
        records = database.execute("SELECT id, data FROM records ORDER BY rowid").fetchall()
        # The keys, and not their pages, which depend on when a load commits.
        database.execute("CREATE VIRTUAL TABLE temp.filed USING fts5vocab(main, keys, instance)")
        return records, database.execute("SELECT term, doc FROM filed").fetchall()


def test_check(on_one_and_on_two):
    outputs = ("--output", "out.xml", "--rejected", "refused.mrc", "--report", "report.csv", "--json")
    one, two = on_one_and_on_two("check", "a.mrc", "b.xml", "--catalogue", "catalogue.mrc", "--merge", *outputs)

    assert two == one
    assert all(word in one[1] for word in ("CREATED", "UPDATED", "duplicate_in_job", "unreadable"))


def test_load(on_one_and_on_two):
    one, two = on_one_and_on_two("load", "a.mrc", "b.xml", "--into", "new.db", "--json")

    assert (two[:2], two[3]) == (one[:2], one[3])
    assert re.sub(r"undo \S+", "", two[2]) == re.sub(r"undo \S+", "", one[2])
    assert "Wrote 55 records" in one[2]


def test_kbart(on_one_and_on_two, tmp_path):
    isbns = [sub.value for book in BOOKS for field in book.fields if field.tag == "020" for sub in field.subfields[:1]]
    lines = [f"Title {number}\t{isbn}\t\thttps://example.org/{number}\tmonograph" for number, isbn in enumerate(isbns)]
    header = "publication_title\tprint_identifier\tonline_identifier\ttitle_url\tpublication_type"
    (tmp_path / "Tern_Global_Books_2025-01-15.tsv").write_text("\n".join([header, *lines, *lines[-3:]]))
    shutil.make_archive(tmp_path / "given/lists", "zip", tmp_path, "Tern_Global_Books_2025-01-15.tsv")

    outputs = ("--output", "linked.tsv", "--create", "new.mrc", "--force", "--json")
    one, two = on_one_and_on_two("kbart", "lists.zip", "--catalogue", "catalogue.mrc", *outputs)

    assert two == one
    assert "create-new" in one[1] and "create-from-print" in one[1]


def test_index(on_one_and_on_two):
    one, two = on_one_and_on_two("index", "catalogue.mrc", "a.mrc", "b.xml", "--output", "made.db")

    assert two == one
    assert "Indexed 100 records" in one[1] and "record 41 is not in the index" in one[2]


@pytest.mark.parametrize("file_format", ["xml", "seq"])
def test_export(on_one_and_on_two, tmp_path, file_format):
    (tmp_path / "given/all.mrc").write_bytes(payload([*reversed(BOOKS), *BOOKS[:3]], formats.ISO2709))

    options = ("--format", file_format, "--id", "000000005..", "--output", "out")
    statuses = [run[0] for run in on_one_and_on_two("export", "all.mrc", *options)]

    one, two = ([path.read_bytes() for path in tmp_path.glob(f"{run}/out/*.{file_format}")] for run in "12")
    assert statuses == [0, 0]
    assert two == one
    assert b"000000005" in one[0] and b"000000004" not in one[0].replace(b"\n000000004 ", b"")


def test_an_index_holds_what_adding_each_record_would_give(importer, tmp_path):
    deleted = WireRecord(f"{BOOKS[0].leader[:5]}d{BOOKS[0].leader[6:]}", BOOKS[0].fields)
    records = [deleted, *BOOKS[1:]]
    (tmp_path / "all.json").write_bytes(payload(records))
    with closing(LocalIndex.create(load_profile("marc21"), tmp_path / "plain.db")) as plain:
        for record in records:
            plain.add(record.control("001"), record)
        plain.save()

    importer("index", "all.json", "--output", "made.db")

    assert content(tmp_path / "made.db") == content(tmp_path / "plain.db")
