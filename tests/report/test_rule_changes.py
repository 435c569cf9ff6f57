"""What the terminal and the report files say about a profile's rules."""

import csv
import json
from contextlib import ExitStack

import pytest

from importer.cli.files.outputs import Destinations, Outputs
from importer.profiles import from_values
from tests.pipeline.test_load_rules import load
from tests.rig.records import book

EDITS = [
    {"name": "No microfiche", "skip": "it is on microfiche", "if": "007/00-01 he"},
    {"name": "Drop local fields", "delete": "938"},
    {"name": "Mistyped", "delete": "983"},
]
DROPPED = "The rule “Drop local fields” removed “938 ## $a A”."


def order(number, *more):
    return book(f"980 ## $a PO-{number}", "938 ## $a A", "938 ## $a B", "650 #0 $a Salt", *more)


@pytest.fixture
def told(capsys):
    async def run(incoming, action="replace", report=None, ours=1, **options):
        actions = {"one_match": action, "several_matches": "hold"}
        profile = from_values({"name": "test", "edits": EDITS, "matching": {"keys": ["980 $a"]}, "actions": actions})
        catalogue = [book(f"980 ## $a PO-{number}") for number in range(ours)]
        with ExitStack() as stack:
            options |= {"as_json": False, "rule_names": profile.rule_names}
            outputs = Outputs(stack, Destinations(report=report), "test", **options)
            for outcome in await load(profile, incoming, catalogue):
                outputs.add(outcome)
            outputs.finish()
        return capsys.readouterr().out

    return run


async def test_each_rule_is_counted_by_records_and_an_idle_one_is_pointed_out(told):
    shown = await told([order(0), order(1), order(2, "007 he")], "merge")

    assert shown.splitlines()[-9:-1] == [
        "Records on which each rule fired:",
        "  1  No microfiche",
        "  2  Drop local fields",
        "  0  Mistyped  (never fired)",
        "  1  one_match = merge",
        "  0  several_matches = hold  (never fired)",
        "  1  no_match = create",
        "A rule that never fired is probably a mistake, unless no record here needed it.",
    ]
    assert shown.count(DROPPED) == 2
    assert "SKIPPED\n  Left out by the rule “No microfiche”: it is on microfiche.\n" in shown


async def test_a_long_file_is_summed_up_unless_all_is_asked_for(told):
    incoming = [order(number, "007 he" if number % 3 == 2 else "007") for number in range(60)]

    short, full = await told(incoming, ours=30), await told(incoming, ours=30, lists_all=True)

    assert short.splitlines()[:3] == [
        "Skipped, by rule:",
        "  20 records (no. 3, 6, 9, …). The first: Left out by the rule “No microfiche”: it is on microfiche.",
        "The rules changed 40 records. --list-all or a report shows each change.",
    ]
    assert (short.count(DROPPED), full.count(DROPPED), full.count("Left out by")) == (0, 40, 20)


@pytest.mark.parametrize(
    ("action", "said"),
    [
        ("replace", "replaces 000000001. The two match on the key 980 $a with “PO-0”."),
        ("delete", "marks 000000001 as deleted. The two match on the key 980 $a with “PO-0”."),
        ("merge", "merged into 000000001, which matches on the key 980 $a with “PO-0”."),
        ("refuse", "matches 000000001 on the key 980 $a with “PO-0”."),
        ("edit", "Left out by the rule “one_match = edit”: it would change nothing in 000000001."),
    ],
)
async def test_an_update_and_its_key_are_called_what_they_are(told, action, said):
    shown = await told([order(0)], action)

    assert f"  {said}" in shown.splitlines()
    assert ("merged" in shown, "leads" in shown, "probability" in shown) == (action == "merge",) * 2 + (False,)


async def test_the_report_files_name_and_count_the_rules(told, tmp_path):
    for name in ("r.json", "r.csv"):
        await told([order(0)], report=tmp_path / name)

    report = json.loads((tmp_path / "r.json").read_text())
    with (tmp_path / "r.csv").open(encoding="utf-8-sig", newline="") as file:
        record, *counts = csv.DictReader(file)

    change = {"rule": "Drop local fields", "before": "938 ## $a A", "after": "", "sentence": DROPPED}
    assert (report["records"][0]["rules"][0], record["rules"].splitlines()[0]) == (change, DROPPED)
    assert record["merge"] == "The incoming record replaces the catalogue's record."
    assert [each["count"] for each in report["rules"]] == [0, 1, 0, 1, 0]
    assert [row["message"] for row in counts] == [each["sentence"] for each in report["rules"]]
    assert counts[2]["message"].startswith("The rule “Mistyped” never fired. That is probably a mistake")
