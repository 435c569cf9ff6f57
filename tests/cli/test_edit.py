import gzip
import json
import subprocess

import pytest

from importer.marc.formats import ISO2709
from importer.marc.reader import RecordReader, file_chunks
from tests.rig.records import book, lines, payload
from tests.rig.workers import IMPORTER

RULES = """version = 1
edits = [
    { name = "Item type", on = "result", add = "942 ## $c BOOK" },
    { name = "No local fields", delete = "9XX" },
    { name = "No microfiche", skip = "it is on microfiche", if = "007/00-01 he" },
    { name = "Our old link", on = "stored", delete = "856" },
]
matching = { keys = ["isbn"] }
"""
LOCAL = "938 ## $a Tern"
# A duplicate, a record that no check would pass, and one marked as deleted are all edited.
INCOMING = [book(LOCAL), book(LOCAL), book("007 he"), book("245", "008"), book("LDR 00000dam a2200000 i 4500", LOCAL)]


@pytest.fixture(autouse=True)
def files(tmp_path):
    (tmp_path / "rules.toml").write_text(RULES)
    (tmp_path / "in.json").write_bytes(payload(INCOMING))


@pytest.fixture
def edit(importer):
    return lambda *arguments: importer("edit", "--profile", "rules.toml", *arguments)


def records_in(path):
    return [entry.record for entry in RecordReader().read_all(file_chunks(path))]


def test_the_edits_alone_are_made_and_a_second_run_changes_nothing(edit, tmp_path):
    first = edit("in.json", "--output", "once.mrc")
    second = edit("once.mrc", "--output", "twice.mrc", "--show")

    assert (first.returncode, first.stdout.splitlines()[-1]) == (0, "5 records: 4 EDITED, 1 SKIPPED.")
    assert [lines(record, "938", "942") for record in records_in(tmp_path / "once.mrc")] == [["942 ## $c BOOK"]] * 4
    assert "left out, since they work on your own records: “Our old link”" in first.stderr
    assert ("Our old link" in first.stdout, "removed" in first.stdout + second.stdout) == (False, False)
    assert second.stdout.splitlines()[-1] == "4 records: 4 UNCHANGED."
    assert (tmp_path / "twice.mrc").read_bytes() == (tmp_path / "once.mrc").read_bytes()


@pytest.mark.parametrize("flags", [[], ["--show", "--output", "out.xml"]])
def test_each_change_is_shown_with_its_rule_however_long_the_file(edit, tmp_path, flags):
    (tmp_path / "in.json").write_bytes(payload(INCOMING * 6))

    shown = edit("in.json", *flags).stdout

    assert shown.count(f"The rule “No local fields” removed “{LOCAL}”.") == 18
    assert shown.count("Left out by the rule “No microfiche”: it is on microfiche.") == 6


def test_json_gives_each_records_changes(edit):
    rows = edit("in.json", "--json").rows

    assert [row["status"] for row in rows] == ["EDITED", "EDITED", "SKIPPED", "EDITED", "EDITED"]
    assert [(change["rule"], change["before"], change["after"]) for change in rows[0]["rules"]] == [
        ("No local fields", LOCAL, ""),
        ("Item type", "", "942 ## $c BOOK"),
    ]


def test_a_packed_file_goes_from_pipe_to_pipe(tmp_path):
    command = [*IMPORTER, "edit", "-", "--profile", "rules.toml", "--output", "-", "--show"]
    run = subprocess.run(command, cwd=tmp_path, input=gzip.compress(payload(INCOMING)), capture_output=True, check=True)
    (tmp_path / "out.xml").write_bytes(run.stdout)

    assert [lines(record, "938", "942") for record in records_in(tmp_path / "out.xml")] == [["942 ## $c BOOK"]] * 4


@pytest.mark.parametrize(
    ("flags", "kept_in"), [([], "out.mrc.unreadable"), (["--rejected", "no.mrc"], "no.mrc.unreadable")]
)
def test_an_unreadable_record_is_reported_and_kept(edit, tmp_path, flags, kept_in):
    good, broken = payload([book(LOCAL)], ISO2709), b"00040nam a22000xx   4500 not a record\x1e\x1d"
    (tmp_path / "in.mrc").write_bytes(good + broken + good)

    run = edit("in.mrc", "--output", "out.mrc", "--report", "r.json", *flags)

    assert (run.returncode, json.loads((tmp_path / "r.json").read_text())["statuses"]) == (
        1,
        {"EDITED": 2, "INVALID": 1},
    )
    assert (tmp_path / kept_in).read_bytes() == broken


def test_a_record_that_the_format_cannot_hold_is_reported_and_kept(edit, tmp_path):
    (tmp_path / "in.json").write_bytes(payload([book(), book("500 ## $a A\x1eB")]))

    run = edit("in.json", "--output", "out.mrc")

    assert (run.returncode, "cannot hold this record" in run.stdout) == (1, True)
    assert lines(records_in(tmp_path / "out.mrc.unreadable")[0], "942") == ["942 ## $c BOOK"]


def test_a_profile_without_edits_says_so(importer):
    run = importer("edit", "in.json", "--profile", "marc21")

    assert (run.returncode, "has no edits" in run.stderr, run.stdout) == (0, True, "5 records: 5 UNCHANGED.\n")


def test_the_input_is_not_overwritten(edit, tmp_path):
    assert edit("in.json", "--output", "in.json").returncode == 2
    assert (tmp_path / "in.json").read_bytes() == payload(INCOMING)


def test_the_encoding_can_be_named(edit, tmp_path):
    (tmp_path / "in.mrk").write_text("=LDR  00000nam  2200000 i 4500\n=938  \\\\$aСоль\n", encoding="koi8-r")

    [row] = edit("in.mrk", "--encoding", "koi8-r", "--json").rows

    assert row["rules"][0]["before"] == "938 ## $a Соль"
