"""What `check` and `kbart` pass over, cannot read or cannot write is told, and costs no earlier output."""

import csv
import json
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

from importer.cli import app
from importer.marc import formats
from importer.problem import UsageError
from tests.rig.packing import workbook, zipped
from tests.rig.records import book, payload
from tests.rig.title_lists import line, title_list

ONE = payload([book("001 a1")], formats.ISO2709)
XML = payload([book("001 b1")], formats.XML)
HEADER = ["publication_title", "online_identifier", "notes"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(command, data, *arguments, name="in"):
        Path(name).write_bytes(data)
        return CliRunner().invoke(app, [command, name, *arguments], catch_exceptions=False)

    return invoke


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("b.xml", b"Exported today\n" + XML),
        ("b.dat", b"Exported today\n" + XML),
        ("b.txt", b"Exported today\n" + payload([book()])),
        ("b.json", b"Not found"),
        ("b.xml", b"<html><body>Please log in</body></html>"),
        ("b.mrc.zst", b"\x28\xb5\x2f\xfd...."),
    ],
)
def test_a_member_that_should_hold_records_fails(run, name, content):
    result = run("check", zipped({name: content, "a.mrc": ONE}))
    assert (result.exit_code, f"In {name}" in result.stdout, "1 CREATED" in result.stdout) == (1, True, True)


@pytest.mark.parametrize("report", ["r.json", "r.csv", "r.html"])
def test_notes_about_the_whole_file_are_in_each_report(run, report):
    russian = payload([book(title="Соляные дороги")], formats.MRK).decode().encode("cp1251")
    assert run("check", zipped({"cover.pdf": b"%PDF", "ru.mrk": russian}), "--report", report).exit_code == 0

    written = Path(report).read_text()
    assert "cover.pdf was passed over" in written
    assert "In ru.mrk: The text is not valid UTF-8. It looks like windows-1251" in written


def test_an_output_that_may_not_be_written_is_refused_with_its_cause(run):
    Path("old.xml").write_text("old")
    Path("old.xml").chmod(0o444)

    with pytest.raises(UsageError, match="write-protected"):
        run("check", ONE, "--output", "old.xml")
    with pytest.raises(UsageError, match="does not exist"):
        run("check", ONE, "--output", "no/such.xml")
    assert Path("old.xml").read_text() == "old"


@pytest.mark.parametrize("data", [zipped({"a.mrc": ONE})[:-30], b"", ONE[:60]])
def test_old_outputs_outlast_an_input_of_which_nothing_can_be_read(run, data):
    for name in ("a.xml", "b.xml", "r.json"):
        Path(name).write_text("old")

    result = run("check", data, "--output", "a.xml", "--rejected", "b.xml", "--report", "r.json")

    assert (result.exit_code, Path("a.xml").read_text(), Path("b.xml").read_text()) == (1, "old", "old")
    assert json.loads(Path("r.json").read_text())["statuses"] == {"INVALID": 1}


def test_unreadable_records_of_an_earlier_run_are_removed_unless_they_are_the_input(run):
    assert "1 more record that could not be read" in run("check", ONE + ONE[:60], "--rejected", "r.mrc").stderr
    run("check", ONE, "--rejected", "r.mrc", name="r.mrc.unreadable")
    assert Path("r.mrc.unreadable").read_bytes() == ONE
    run("check", ONE, "--rejected", "r.mrc")
    assert not Path("r.mrc.unreadable").exists()


@pytest.mark.parametrize(("size", "count", "warns"), [(9994, 1, False), (9995, 1, True), (9000, 12, True)])
def test_false_lengths_in_iso_2709_are_warned_of(run, size, count, warns):
    data = XML.replace(b"</record>", b"%b</record>" % (_note(size) * count))
    assert ("false lengths" in run("check", data, "--output", "o.mrc").stdout) == warns


def _note(size):
    return b'<datafield tag="500" ind1=" " ind2=" "><subfield code="a">%b</subfield></datafield>' % (b"x" * size)


def test_a_record_without_a_title_is_shown_with_its_id(run):
    assert "record 1 with id 'b1'" in run("check", XML.replace(b'"245"', b'"246"')).stdout


def test_a_workbook_s_faults_are_named_by_sheet_and_row(run):
    rows = [HEADER, ["Tides", 9781000002027], [], ["Salt", '="978"'], ["Nature", 280836], [None, None, "x"]]
    said = run("kbart", workbook(Books=rows), "--bypass").stdout

    assert "sheet Books, row 4, online_identifier: The formula has no saved result" in said
    assert "sheet Books, row 5, online_identifier: '280836' is not an ISSN or ISBN: it seems to be 0028-0836" in said
    assert "sheet Books, row 6, publication_title" in said
    assert "cells under" not in said
    assert "The workbook is damaged" in run("kbart", workbook(Books=rows)[:2000], "--bypass").stdout


@pytest.mark.parametrize("output", ["l.tsv", "l.csv", "l.xlsx"])
def test_a_list_is_written_clean_in_the_format_of_its_name(run, output):
    cells = ["'9780140449136", "9780141439518.0", "#N/A", "306406152"]
    run("kbart", title_list(line("=A, b", online_identifier=cell) for cell in cells), "--bypass", "--output", output)

    if output == "l.xlsx":
        rows = list(openpyxl.load_workbook(output, data_only=True).active.values)
    else:
        rows = list(csv.reader(Path(output).read_text().splitlines(), delimiter="," if output == "l.csv" else "\t"))
    assert [row[2] or "" for row in rows[1:]] == ["9780140449136", "9780141439518", "", "0306406152"]
    assert rows[1][0] == ("'=A, b" if output == "l.csv" else "=A, b")
