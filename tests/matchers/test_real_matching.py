import pytest

from importer.marc.wire import WireRecord
from tests.rig.real import corpus
from tests.rig.records import payload
from tests.rig.servers import Zebra

pytestmark = pytest.mark.shared
# The positions of the corpus records that repeat an earlier one. Model-labelled.
TRUE_DUPLICATES = {
    383, 1977, 2946, 3058, 4123, 4227, 4358, 5946, 6692, 7329, 8820, 9113, 9428, 9549,
    10031, 10382, 11614, 11918, 12377, 12974, 13037, 13571, 13577,
}  # fmt: skip


@pytest.mark.parametrize(("name", "precision", "recall"), [("cdl", 0.995, 0.91), ("swissbib", 0.95, 0.85)])
def test_accuracy_on_labelled_pairs(importer, shared, name, precision, recall):
    [figures] = importer("evaluate", shared / f"data/pairs-{name}.jsonl.gz", "--json").rows

    assert figures["precision"] >= precision
    assert figures["recall"] >= recall


def test_the_duplicates_claimed_within_the_corpus_are_true(importer, shared):
    rows = importer("check", shared / "data/corpus.jsonl.gz", "--unique", "--json").rows
    claimed = {row["position"] for row in rows if row["status"] == "DUPLICATE"}

    assert len(claimed & TRUE_DUPLICATES) >= 19
    assert len(claimed - TRUE_DUPLICATES) <= 2


@pytest.mark.parametrize("profile", ["melinda", "marc21"])
def test_the_local_index_and_zebra_agree(importer, shared, tmp_path, profile):
    records = [WireRecord(r.leader, [f for f in r.fields if f.tag not in ("001", "003")]) for r in corpus(shared)]
    catalogue = [record.with_id(f"{number:09}") for number, record in enumerate(records[:2500], 1)]
    (tmp_path / "catalogue.json").write_bytes(payload(catalogue))
    (tmp_path / "in.json").write_bytes(payload(records[2300:2700]))

    with Zebra(catalogue) as zebra:
        runs = [
            importer("check", "in.json", "--catalogue", source, "--profile", profile, "--json")
            for source in (zebra.url, "catalogue.json")
        ]

    agreeing = sum(
        remote["status"] == local["status"] for remote, local in zip(runs[0].rows, runs[1].rows, strict=True)
    )
    print(f"{agreeing} of 400 agree")
    assert agreeing >= 396
