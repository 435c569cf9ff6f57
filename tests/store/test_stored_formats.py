"""What a release stored must open in every later one. The samples in tests/stored are never made anew."""

import json
from pathlib import Path

import msgspec

from importer.decision.outcome import Outcome
from importer.harvest.source import source_of
from importer.kinds.kbart.outcome import LineOutcome
from importer.profiles import load_profile
from importer.report.rows import row_of
from tests.rig.records import book, payload

FIRST = Path(__file__).parents[1] / "stored/1"


def test_outcomes_open_whole():
    lines = (FIRST / "outcomes.jsonl").read_bytes().splitlines()
    outcomes = [msgspec.json.decode(line, type=LineOutcome if b'"link":' in line else Outcome) for line in lines]

    assert [json.loads(msgspec.json.encode(outcome)) for outcome in outcomes] == list(map(json.loads, lines))
    assert {row_of(outcome)["status"] for outcome in outcomes} >= {"CREATED", "DUPLICATE", "UPDATED", "INVALID"}


def test_an_index_still_finds_its_records(importer, tmp_path):
    (tmp_path / "in.json").write_bytes(payload([book()]))

    [row] = importer("check", "in.json", "--catalogue", FIRST / "index.db", "--json").rows

    assert (row["status"], len(row["ids"])) == ("DUPLICATE", 1)


def test_a_profile_with_every_key_opens():
    assert load_profile(str(FIRST / "profile.toml")).sru.indexes.title == "dc.title"


def test_a_source_keeps_its_definition():
    stored = json.loads((FIRST / "source.json").read_text())

    assert source_of(stored).model_dump().items() >= stored.items()
