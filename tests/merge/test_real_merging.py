import gzip
import json
from collections import Counter
from itertools import product

import pytest

from importer.marc.marcjson import record_from_document
from importer.marc.wire import from_pymarc, to_pymarc
from importer.merge.merger import Merger
from importer.merge.validation import validate_match
from importer.profiles import load_profile
from tests.rig.merge_invariants import faults_of_merge
from tests.rig.merging import assert_sound_merge

pytestmark = pytest.mark.shared
each_file_of_pairs = pytest.mark.parametrize(
    ("name", "step"),
    [
        ("cdl", 1),
        ("swissbib", 4),
        ("cdl-more", 10),
        *(pytest.param(name, 1, marks=pytest.mark.slow) for name in ("swissbib", "cdl-more")),
    ],
)


def rows(path):
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
        return list(map(json.loads, file))


def record(document):
    return to_pymarc(record_from_document(document, []))


def test_the_node_validators_match_validations(shared):
    cases, profile = rows(shared / "cases/match-validation.jsonl"), load_profile("melinda")

    results = [validate_match(record(case["incoming"]), record(case["database"]), profile) for case in cases]

    agreeing = sum(
        (r.is_allowed, r.preference) == (bool(c["action"]), c["preference"])
        for r, c in zip(results, cases, strict=True)
    )
    assert agreeing >= 102


def test_the_node_validators_merges(shared):
    merger, agreeing = Merger(load_profile("melinda")), Counter()
    for case in rows(shared / "cases/merge.jsonl"):
        merged = merger.merge(record(case["base"]), record(case["source"])).record
        agreeing[case["size"]] += from_pymarc(merged).as_document()["fields"] == case["merged"]["fields"]

    assert agreeing["full"] >= 30
    assert agreeing["small"] >= 125


@each_file_of_pairs
def test_every_true_pair_merges_soundly(shared, name, step):
    merger = Merger(load_profile("marc21"))
    for pair in rows(shared / f"data/pairs-{name}.jsonl.gz")[::step]:
        if pair["label"]:
            assert_sound_merge(merger, record(pair["b"]), record(pair["a"]))


@each_file_of_pairs
def test_no_merge_of_a_true_pair_leaves_the_catalogue_poorer(shared, name, step):
    """Each record of a pair is the catalogue's in turn, and each leads in turn."""
    merger, faults = Merger(load_profile("marc21")), []
    for pair in rows(shared / f"data/pairs-{name}.jsonl.gz")[::step]:
        if pair["label"]:
            records = record(pair["a"]), record(pair["b"])
            for (stored, incoming), side in product((records, records[::-1]), ("base", "source")):
                faults += [(pair["id"], side, fault) for fault in faults_of_merge(merger, stored, incoming, side)]

    assert faults == []
