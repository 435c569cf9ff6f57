import json
import sqlite3

import pytest

from tests.rig.catalogue import CATALOGUE, ISBN
from tests.rig.records import book, payload

NEW = book(title="Tides", author="Reed, Ann")
INCOMING = [NEW, book(ISBN), NEW, book(title="A withdrawn work")]


@pytest.fixture(autouse=True)
def files(tmp_path):
    (tmp_path / "in.json").write_bytes(payload(INCOMING))
    (tmp_path / "catalogue.json").write_bytes(payload(CATALOGUE[:3]))


def verdicts(run):
    return [(row["status"], row["ids"]) for row in run.rows]


@pytest.mark.parametrize("catalogue", ["catalogue.json", "melinda.db", "marc21.db"])
def test_a_file_and_an_index_serve_alike_whichever_profile_made_it(importer, catalogue):
    if catalogue.endswith(".db"):
        assert importer("index", "catalogue.json", "--output", catalogue, "--profile", catalogue[:-3]).returncode == 0

    run = importer("check", "in.json", "--catalogue", catalogue, "--profile", "melinda", "--json")

    assert verdicts(run) == [("CREATED", []), ("DUPLICATE", ["000005001"]), ("DUPLICATE", []), ("CREATED", [])]
    assert run.rows[2]["message"] == "Duplicate of record 1 in this job"


def test_unique_finds_duplicates_across_the_files(importer):
    run = importer("check", "in.json", "catalogue.json", "--unique", "--json")

    assert [row["position"] for row in run.rows if row["status"] == "DUPLICATE"] == [3, 5, 7]


def test_another_programs_database_is_refused(importer, tmp_path):
    sqlite3.connect(tmp_path / "other.db").execute("CREATE TABLE t (c)").connection.close()

    run = importer("check", "in.json", "--catalogue", "other.db")

    assert (run.returncode, "not a usable index" in run.stderr) == (2, True)


def test_an_unknown_package_is_refused_with_the_known_ones(importer):
    run = importer("check", "in.json", "--unique", VALIDATOR_MATCH_PACKAGES="IDS,NOPE")

    assert (run.returncode, "'NOPE'" in run.stderr, "CONTENTALT" in run.stderr) == (2, True, True)


def test_evaluate_counts_and_names_the_errors(importer, tmp_path):
    labelled = [(True, NEW, NEW), (True, NEW, book()), (False, book(), book()), (False, NEW, book()), (True, NEW, NEW)]
    pairs = [
        {"id": n, "label": label, "a": a.as_document(), "b": b.as_document()}
        for n, (label, a, b) in enumerate(labelled)
    ]
    (tmp_path / "pairs.jsonl").write_text("\r\n\r\n".join(map(json.dumps, pairs)), encoding="utf-16")

    [figures] = importer("evaluate", "pairs.jsonl", "--json").rows

    assert (figures["precision"], figures["recall"]) == (0.667, 0.667)
    assert [error["id"] for error in figures["worstFalseMatches"] + figures["worstMissed"]] == ["2", "1"]
    assert "Missed: 1" in importer("evaluate", "pairs.jsonl").stdout
    assert "line 1" in importer("evaluate", "in.json").stderr
    (tmp_path / "pairs.jsonl").write_bytes(json.dumps(pairs[0]).encode() + b'\n{"id": "\xe4"}')
    assert "line 2: the text is not UTF-8" in importer("evaluate", "pairs.jsonl").stderr
