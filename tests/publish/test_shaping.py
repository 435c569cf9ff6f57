from datetime import date
from pathlib import Path

import pytest

from importer.problem import UsageError
from importer.profiles import as_values, from_values, load_profile
from importer.profiles.language.template import Load
from importer.publish.shaping.shaper import Shaper
from tests.rig.readings import read_records
from tests.rig.records import lines, wire

EXAMPLE = str(Path(__file__).parents[2] / "examples/discovery.toml")
HIDING = """[export]
staff_only_records = ["942 $n 1"]
staff_only_holdings = ["852 $x staff"]
staff_only_items = ["876 $j lost"]
hidden_locations = ["bindery"]
"""
PUBLIC, STAFF = "852 ## $b main $8 h1", "852 ## $b main $8 h2 $x staff"


async def shaped(folder, toml, *fields, **options):
    return (await read_records(folder, [wire("001 1", *fields)], toml, **options)).lines


async def test_with_no_profile_nothing_is_altered(tmp_path):
    record = wire("001 1", "952 ## $o  QA76 .b ", "942 ## $n 1", STAFF, "245 10 $a e\u0301", "999 ff $t 1")

    assert [each.record for each in (await read_records(tmp_path, [record])).given] == [record]


@pytest.mark.parametrize("scope", [{}, {"id": ["1"]}, {"where": ["876 $p 7"]}], ids=str)
@pytest.mark.parametrize("level", ["bibliographic", "holdings", "electronic"])
async def test_a_staff_only_record_does_not_leak_through_a_public_item(tmp_path, scope, level):
    record = wire("001 1", PUBLIC, "876 ## $p 7", "942 ## $n 1")

    result = await read_records(tmp_path, [record], HIDING, level=level, **scope)

    assert (result.ids, result.reading.left_out) == ([], {"staff-only": 1})


@pytest.mark.parametrize(
    ("fields", "kept"),
    [
        ([PUBLIC, STAFF, "866 ## $8 h2 $a v.1", "876 ## $8 h2", "876 ## $8 h1"], [0, 4]),
        ([STAFF, "876 ## $p 1"], []),
        ([STAFF, "876 ## $p 1", PUBLIC, "876 ## $p 1"], [2, 3]),
        ([STAFF, PUBLIC, "876 ## $p whose"], [1]),
        ([PUBLIC, "876 ## $p 1 $j Lost", "876 ## $p 2"], [0, 2]),
        (["852 ## $6 880-01 $x staff", "880 ## $6 852-01 $b Склад", "880 ## $6 245-02 $a Совы"], [2]),
    ],
)
async def test_a_staff_only_holding_or_item_does_not_leak(tmp_path, fields, kept):
    assert await shaped(tmp_path, HIDING, *fields) == [fields[place] for place in kept]


async def test_hidden_locations_are_not_ignored_at_any_level(tmp_path):
    fields = ["852 ## $c BINDERY", "876 ## $p 1", PUBLIC, "876 ## $p 2 $l Bindery", "876 ## $p 3"]

    assert await shaped(tmp_path, HIDING, *fields) == [PUBLIC, "876 ## $p 3"]
    assert await shaped(tmp_path, HIDING, *fields, staff_only="include") == fields


async def test_a_staff_only_item_is_not_mapped_and_its_change_is_no_change(tmp_path):
    records = [wire(f"001 {n}", "876 ## $p 1", f"876 ## $p {n} $j lost") for n in (2, 3)]
    toml = HIDING + 'items.map = { barcode = "949 $i" }\nedits = [{ delete = "001" }]'

    first, second = (await read_records(tmp_path, records, toml)).given

    assert (lines(first.record), first.original) == (["949 ## $i 1"], records[0])
    assert first.digest == second.digest


async def test_a_record_can_go_with_its_last_public_copy(tmp_path):
    lost = "876 ## $j lost"
    records = [wire("001 1", PUBLIC, lost), wire("001 2", PUBLIC, lost, "876 ## $p 1"), wire("001 3")]

    assert (await read_records(tmp_path, records, HIDING + "omit_if_all_copies_are_hidden = true")).ids == ["2", "3"]


@pytest.mark.parametrize(("profile", "mark"), [("koha", "942 ## $n {}"), ("folio", "999 ff $t {}")])
async def test_built_in_profiles_know_suppressed_records(tmp_path, profile, mark):
    records = [wire(f"001 {n}", mark.format(n), f"999 ## $c {n}") for n in (0, 1)]

    for choice, ids in {None: ["0"], "only": ["1"], "include": ["0", "1"]}.items():
        assert (await read_records(tmp_path, records, profile=profile, staff_only=choice)).ids == ids


@pytest.mark.parametrize(("level", "count"), [("bibliographic", 1), ("holdings", 5), ("electronic", 6)])
async def test_a_level_keeps_what_it_names(tmp_path, level, count):
    fields = ["856 42 $u cover", PUBLIC, "866 ## $a v.1", "876 ## $p 1", "952 ## $p 2", "856 40 $u text"]

    assert await shaped(tmp_path, '[export.electronic]\nfields = "856 40"', *fields, level=level) == fields[:count]


async def test_mapping_garbles_no_call_number_and_leaves_the_leader(tmp_path):
    toml = """[export]
    holdings.map = { id = "948 $a", call_number = "948 #1 $c", call_number_type = "948 $t", campus = "947 $a" }
    items.map = { barcode = "949 $i", call_number = "949 $a", holding_id = "949 $h", donor = "949 $d" }"""
    holding = "852 0# $h PT8876.5 $i .Å3  <v.2> & $8 h1"
    record = wire("LDR 00000pam a2200000 i 4500", "001 1", holding, "876 ## $p 7", "876 ## $p 7", "999 ## $a z")

    result = await read_records(tmp_path, [record], toml)

    assert result.given[0].record.leader == record.leader
    assert result.lines == [
        "948 #1 $a h1 $c PT8876.5 .Å3  <v.2> & $t 0",
        *["949 ## $i 7 $a PT8876.5 .Å3  <v.2> & $h h1"] * 2,
        "999 ## $a z",
    ]


@pytest.mark.parametrize(
    ("edit", "before", "after"),
    [
        ('rename = "952", to = "949"', ["952 1# $a x"] * 2, ["949 1# $a x"] * 2),
        ('rename = "650 #7", to = "*4"', ["650 #7 $a x", "650 #0 $a y"], ["650 #4 $a x", "650 #0 $a y"]),
        ('rename = "856 $z *staff*", to = "$x"', ["856 40 $z Free $z By staff"], ["856 40 $z Free $x By staff"]),
        ('rename = "500 $a *gift*", to = "590", with = "Given"', ["500 ## $a A gift $5 x"], ["590 ## $a Given $5 x"]),
        ('rename = "003", to = "009", with = "({value})"', ["003 DLC"], ["009 (DLC)"]),
        (
            'rename = "440", to = "490 0#"',
            ["440 #0 $6 880-01 $a x", "880 #0 $6 440-01 $a у"],
            ["490 0# $6 880-01 $a x", "880 0# $6 490-01 $a у"],
        ),
        ('delete_subfields = "500 $a *gift*"', ["500 ## $a A gift", "500 ## $a Gift $b x"], ["500 ## $b x"]),
    ],
)
async def test_an_edit_changes_only_what_it_names(tmp_path, edit, before, after):
    assert await shaped(tmp_path, f"[export]\nedits = [{{ {edit} }}]", *before) == after


async def test_an_edit_that_fails_or_skips_costs_one_record(tmp_path):
    toml = '[export]\nedits = [{ set = "LDR/17", to = "{500 $a}" }, { name = "x", skip = "no", if = "590" }]'
    records = [wire("001 1", "500 ## $a long"), wire("001 2"), wire("001 3", "590 ## $a x")]

    result = await read_records(tmp_path, records, toml)

    assert (result.ids, [failed.id for failed in result.failed], result.reading.is_complete) == (["2"], ["1"], True)
    assert "LDR/17 takes 1" in result.failed[0].cause
    assert result.reading.left_out == {"skipped by the rule “x”": 1}


def test_the_date_of_the_run_is_no_change(tmp_path):
    (tmp_path / "p.toml").write_text('[[export.edits]]\nadd = "999 ## $d {date}"')
    rules = load_profile(str(tmp_path / "p.toml")).export

    first, second = (Shaper(rules, "holdings", Load(date(2031, 4, n)), hides=True).shape(wire()) for n in (8, 9))

    assert (lines(second.record), second.digest) == (["999 ## $d 2031-04-09"], first.digest)


async def test_the_example_profile_does_what_it_says(tmp_path):
    items = ["952 ## $0 0 $a MAIN $o 598 $p 1 $g 9.99", "952 ## $0 1 $p 2", "952 ## $c STAFF $p 3"]
    fields = ["590 ## $a Gift", "690 ## $a Owls $9 4", "942 ## $n 0", *items, "999 ## $c 1"]

    assert await shaped(tmp_path, "", *fields, profile=EXAMPLE) == [
        "650 #4 $a Owls",
        "949 ## $a 598 $i 1 $m MAIN",
        "999 ## $c 1",
    ]


def test_export_rules_are_inherited_and_survive_being_stored(tmp_path):
    (tmp_path / "p.toml").write_text(f"extends = '{EXAMPLE}'\n[[export.edits]]\ndelete = '035'\nif = '003'")
    values = as_values(load_profile(str(tmp_path / "p.toml")))

    assert len(values["export"]["edits"]) == 4
    assert as_values(from_values(values)) == values


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ('items.map = { barcod = "949 $i" }', "Did you mean barcode"),
        ('items.map = { barcode = "9XX $i" }', "one tag and one subfield"),
        ('items.map = { id = "949 1# $a", type = "949 2# $t" }', "same indicators"),
        ('edits = [{ renam = "590" }]', "export .edit 1.*Did you mean rename"),
        ('edits = [{ rename = "590" }]', "also needs `to`"),
        ('edits = [{ rename = "590", to = "$b" }]', "needs a subfield"),
        ('edits = [{ rename = "590", to = "009" }]', "control field"),
        ('edits = [{ rename = "590", to = "59X" }]', "should be a tag"),
        ('edits = [{ delete = "590", on = "stored" }]', "is for loads"),
        ('edits = { delete = "590" }', "double brackets"),
    ],
)
async def test_a_mistake_in_the_section_is_explained(tmp_path, toml, message):
    with pytest.raises(UsageError, match=message):
        await shaped(tmp_path, f"[export]\n{toml}")
