import json

# ruff: noqa: E501 (A case reads best on one line.)
from datetime import date
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from importer.decision.outcome import Outcome, Rejected, RuleChange
from importer.decision.request import Operation
from importer.profiles import from_values
from importer.profiles.language.template import Load
from importer.rules.edits.editor import Editor
from tests.rig.records import lines, wire

LOAD = Load(date(2031, 4, 9), "week-15.mrc")
PROXY = "https://proxy.example/?url="
# The edit, a record's fields, and what they become.
EDITS = {
    "add, in tag order": ({"add": "590 ## $a Gift"}, ["500 ## $a A", "650 #0 $a B"], ["500 ## $a A", "590 ## $a Gift", "650 #0 $a B"]),
    "add the date and file": ({"add": "590 ## $a {file} $d {date}"}, ["001 1"], ["001 1", "590 ## $a week-15.mrc $d 2031-04-09"]),
    "add, unless an earlier load did": ({"add": "590 ## $a New {date}"}, ["590 ## $a New 2030-01-02"], ["590 ## $a New 2030-01-02"]),
    "add nothing without its value": ({"add": "035 ## $a ({003}){001}"}, ["001 1"], ["001 1"]),
    "add for each": (
        {"add": "952 ## $p {$i} $o {050 $ab}", "for_each": "949"},
        ["050 00 $a QA1 $b .M3", "949 ## $i 1", "949 ## $i 2"],
        ["050 00 $a QA1 $b .M3", "949 ## $i 1", "949 ## $i 2", "952 ## $p 1 $o QA1 .M3", "952 ## $p 2 $o QA1 .M3"],
    ),
    "add digits": ({"add": "035 ## $a (X){001|digits}"}, ["001 ocm0042"], ["001 ocm0042", "035 ## $a (X)42"]),
    "set a subfield": ({"set": "856 $z", "to": "Ours"}, ["856 40 $z A $u x $z B", "856 40 $u y"], ["856 40 $z Ours $u x", "856 40 $u y $z Ours"]),
    "set an indicator": ({"set": "856 ind2", "to": "#", "where": "856 $u y"}, ["856 40 $u x", "856 40 $u y"], ["856 40 $u x", "856 4# $u y"]),
    "set positions": ({"set": "007/01-02", "to": "r#"}, ["007 cox|"], ["007 cr |"]),
    "set a missing control field": ({"set": "003", "to": "XX"}, ["001 1"], ["001 1", "003 XX"]),
    "delete": ({"delete": "9XX", "except": "949"}, ["500 ## $a A", "938 ## $a B", "949 ## $a C"], ["500 ## $a A", "949 ## $a C"]),
    "delete with its 880": ({"delete": "500"}, ["500 ## $6 880-01 $a A", "880 ## $6 500-01/(N $a Б", "880 ## $6 245-02 $a В"], ["880 ## $6 245-02 $a В"]),
    "delete subfields": ({"delete_subfields": "XXX $9 temp*"}, ["500 ## $a A $9 Temporary $9 B", "590 ## $9 temp"], ["500 ## $a A $9 B"]),
    "copy to a new field": ({"copy": "949 $i", "to": "952 1# $p"}, ["949 ## $i 1 $i 2"], ["949 ## $i 1 $i 2", "952 1# $p 1", "952 1# $p 2"]),
    "copy into fields": ({"copy": "050 $a", "to": "952 $o"}, ["050 00 $a Q", "952 ## $p 1", "952 ## $o R"], ["050 00 $a Q", "952 ## $p 1 $o Q", "952 ## $o R"]),
    "copy a field": ({"copy": "050", "to": "090 ##"}, ["050 00 $a Q"], ["050 00 $a Q", "090 ## $a Q"]),
    "move a control field": ({"move": "001", "to": "035 ## $a", "as": "({003}){value}"}, ["001 7", "003 V"], ["003 V", "035 ## $a (V)7"]),
    "move within a field": ({"move": "020 $a", "to": "020 $z", "where": "020 $q print"}, ["020 ## $a 1 $q print", "020 ## $a 2"], ["020 ## $z 1 $q print", "020 ## $a 2"]),
    "move a field and its 880": ({"move": "440", "to": "490 0#"}, ["440 #0 $6 880-01 $a A", "880 #0 $6 440-01 $a Б"], ["490 0# $6 880-01 $a A", "880 0# $6 490-01 $a Б"]),
    "move each value": ({"move": "653 $a", "to": "690 $a"}, ["653 ## $a owls $a fog"], ["690 ## $a owls", "690 ## $a fog"]),
    "move nothing that finds no room": ({"move": "090 $a", "to": "050 $a"}, ["050 00 $a Q", "090 ## $a R"], ["050 00 $a Q", "090 ## $a R"]),
    "prefix one tag only": ({"prefix": "856 $u", "with": PROXY}, ["505 00 $u a", "856 40 $u a"], ["505 00 $u a", f"856 40 $u {PROXY}a"]),
    "replace with groups": ({"replace": "020 $a", "find": r"^(\d+) .*", "with": r"\1"}, ["020 ## $a 12 (pbk.)"], ["020 ## $a 12"]),
    "replace what its result contains": ({"replace": "856 $u", "find": "http", "with": "https"}, ["856 40 $u http://a"], ["856 40 $u https://a"]),
    "a condition on another field": ({"delete": "856", "if": ["LDR/06 a|t", "040 $a re:^X"], "unless": "506"}, ["040 ## $a XY", "856 40 $u a"], ["040 ## $a XY"]),
    "a condition that fails": ({"delete": "856", "if_any": ["008/23 o", "007"]}, ["856 40 $u a"], ["856 40 $u a"]),
    "a list": ({"delete": "074 $a in:items"}, ["074 ## $a 0556-c (online)", "074 ## $a 0556"], ["074 ## $a 0556"]),
}  # fmt: skip


@cache
def profile_with(edits_as_json):
    return from_values({"name": "test", "edits": json.loads(edits_as_json), "lists": {"items": ["0556-C"]}})


def edited(record, *edits):
    profile = profile_with(json.dumps(edits))
    outcome = Outcome(1, Operation.CREATE)
    return Editor(profile.edits).edit(record, "incoming", LOAD, outcome), outcome


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_made_once_and_leaves_the_original_alone(name):
    edit, before, after = EDITS[name]
    record = wire(*before)
    once, outcome = edited(record, edit)

    assert (lines(once), lines(record), bool(outcome.rule_changes)) == (after, before, after != before)
    assert edited(once, edit)[1].rule_changes == []


@given(st.lists(st.sampled_from([line for _, before, _ in EDITS.values() for line in before]), min_size=1, max_size=8))
def test_no_edit_changes_its_own_result(fields):
    for edit, _, _ in EDITS.values():
        once, _ = edited(wire(*fields), edit)
        assert edited(once, edit)[0] == once


def test_each_change_names_its_rule():
    result, outcome = edited(wire("001 1"), {"name": "Corrected", "set": "LDR/05", "to": "c"}, {"delete": "001"})

    assert result.leader[5] == "c"
    assert [change.rule for change in outcome.rule_changes] == ["Corrected", "edit 2: delete 001"]
    assert outcome.rule_changes[1] == RuleChange("edit 2: delete 001", "001 1", "")


def test_a_value_cannot_start_a_subfield():
    record = wire("001 7 $9 x")
    record.fields[0].value, record.fields[0].subfields = "7 $9 x {date}", []

    assert [sub.value for sub in edited(record, {"add": "035 ## $a {001}"})[0].fields[1].subfields] == ["7 $9 x {date}"]


def test_a_pattern_that_would_backtrack_for_ever_is_answered():
    record = wire("500 ## $a " + "a" * 5000 + "!")

    assert edited(record, {"delete": ["500 $a re:^(a+)+$", "500 $a " + "*a" * 40 + "*b"]})[0] == record


def test_edits_that_feed_on_each_other_are_stopped():
    doubling = [{"replace": "500 $a", "find": "ab"[n % 2], "with": "ba"[n % 2] * 200} for n in range(20)]
    refusal, _ = edited(wire("500 ## $a a"), *doubling)

    assert isinstance(refusal, Rejected)
    assert "more than 2 MiB" in refusal.message


def test_a_replacement_that_never_settles_is_pointed_out():
    _, outcome = edited(wire("500 ## $a x"), {"replace": "500 $a", "find": "^(.+)$", "with": r"Note: \1"})

    assert [warning.code for warning in outcome.warnings] == ["unstable_rule"]
