import sqlite3
from importlib.metadata import EntryPoint

import pytest
from lxml import etree, html
from typer.testing import CliRunner

from importer.cli import app
from importer.problem import UsageError
from importer.publish.validation import run
from tests.rig.publishing import numbered, titled
from tests.rig.records import payload, wire

PLUG_IN = '''
from lxml import etree

def sentences(path):
    """Says <b>much</b>."""
    yield f"<script>\\x00 in {path.name}"

def raises(path):
    raise SystemExit("no vocabulary")

def element(path):
    return etree.fromstring("<element><description>Fine.</description><resultat>passed</resultat></element>")
'''


def validate(publisher, name="report.xml", *options):
    file = publisher.folder.parent / name
    command = ["publish", "validate", str(publisher.folder), "--report", str(file), *options]
    status = CliRunner().invoke(app, command, catch_exceptions=False).exit_code
    return status, (html if name.endswith(".html") else etree).parse(file).getroot()


def failures(report):
    by_test = {test.tag: [each.text for each in test.iter("failure")] for test in report}
    return {name: found for name, found in by_test.items() if found}


async def test_a_sound_generation_passes_and_its_repairs_are_remarks(publisher):
    await publisher.build([titled(1), titled(2, "500 ## $a Bell\x07")])

    status, report = validate(publisher)

    assert status == 0
    assert {test.tag: test.findtext("resultat") for test in report} == dict.fromkeys(
        ["failed_records", "schema_validity", "record_count"], "passed"
    )
    assert all(test.findtext("description") for test in report)
    assert "id 2, 500 $a: The character U+0007" in report.findtext("schema_validity/remark")


async def test_failed_records_and_a_sudden_fall_are_found(publisher):
    await publisher.build(numbered(*range(30)))
    await publisher.build([titled(1), wire("001 x", "008 ## $a y")], allow_deletions=True)

    status, report = validate(publisher)

    assert status == 1
    assert list(failures(report)) == ["failed_records", "record_count"]
    assert failures(report)["failed_records"][0].startswith("id x: ")
    assert "from 30 to 1" in failures(report)["record_count"][0]


async def test_an_incomplete_reading_fails_and_names_the_source(publisher):
    await publisher.build(payload(numbered(1, 2))[:-40])

    assert failures(validate(publisher)[1])["failed_records"][0].startswith(f"{publisher.source} was read only in part")


@pytest.mark.parametrize(
    ("old", "new"), [('ind1="0"', 'ind1="|"'), ("</record>", ""), ("leader>", "label>"), ("Salt", "<b/>")]
)
async def test_stored_marcxml_is_checked_anew(publisher, old, new):
    await publisher.build(numbered(1))
    with sqlite3.connect(publisher.current().file) as database:
        database.execute("UPDATE records SET marcxml = CAST(replace(marcxml, ?, ?) AS BLOB)", (old, new))

    ((name, [failure]),) = failures(validate(publisher)[1]).items()
    assert (name, failure[:5]) == ("schema_validity", "id 1:")


async def test_plug_ins_are_run_and_a_broken_one_fails_alone(publisher, tmp_path, monkeypatch):
    (tmp_path / "our_generation_tests.py").write_text(PLUG_IN)
    monkeypatch.syspath_prepend(tmp_path)
    names = {"1 sentence": "sentences", "raises": "raises", "element": "element", "absent": "absent"}
    added = [EntryPoint(name, f"our_generation_tests:{test}", run.ENTRY_POINTS) for name, test in names.items()]
    monkeypatch.setattr(run, "entry_points", lambda group: [each for each in added if each.group == group])
    built = await publisher.build(numbered(1))

    status, report = validate(publisher)
    _, page = validate(publisher, "report.html")

    assert status == 1
    assert list(failures(report)) == ["_1_sentence", "absent", "raises"]
    assert failures(report)["_1_sentence"] == [f"<script> in {built.generation}"]
    assert "no vocabulary" in failures(report)["raises"][0]
    assert [part.text for part in report.find("element")] == ["Fine.", "passed"]
    assert "4 of 7 tests passed" in page.text_content()
    assert "Says <b>much</b>." in page.text_content()
    assert page.find(".//script") is None


def test_the_commands_build_and_test_a_trial(publisher):
    publisher.source.write_bytes(payload(numbered(1, 2, 3)))
    command = ["publish", "build", str(publisher.source), "--into", str(publisher.folder), "--limit", "2"]

    built = CliRunner().invoke(app, [*command, "--set", "books=LDR/06 a"])

    assert built.exit_code == 0
    assert "2 records and 1 set" in built.stdout
    assert validate(publisher, "report.xml", "--trial")[1].findtext("record_count/remark") == "It has 2 records."
    with pytest.raises(UsageError, match="only a trial"):
        validate(publisher)
