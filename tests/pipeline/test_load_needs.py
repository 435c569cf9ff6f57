"""What a vendor load needs where the rules meet the rest of the profile."""

import pytest

from importer.profiles import from_values
from importer.report.rows import graded_problems, status_of
from tests.pipeline.test_load_rules import KEY, load, rules, statuses
from tests.rig.records import book, lines


def profile(**values):
    return from_values({"name": "test"} | values)


async def test_the_vendors_local_fields_go_and_ours_stay_even_if_theirs_leads():
    actions = {"one_match": "merge", "incoming_leads_if_ours_has": ["245"]}
    leading = profile(edits=[{"delete": "9XX", "except": "980"}], matching={"keys": ["980 $a"]}, actions=actions)

    [outcome] = await load(leading, [book(KEY, "949 ## $i THEIRS", "650 #0 $a Salt")], [book(KEY, "949 ## $i OURS")])

    assert (outcome.merging.validation.preference, lines(outcome.result, "949")) == ("A", ["949 ## $i OURS"])


async def test_a_foreign_003_is_no_obstacle_once_it_has_been_moved():
    ours, incoming = {"organisation": "XX-Ours"}, [book("001 t1", "003 XX-Tern")]
    edits = [{"move": "001", "to": "035 ## $a", "as": "({003}){value}"}, {"delete": "003"}]

    [unedited] = await load(profile(identity=ours), incoming)
    [edited] = await load(profile(identity=ours, edits=edits), incoming)

    assert (unedited.is_accepted, lines(edited.result, "035")) == (False, ["035 ## $a (XX-Tern)t1"])


async def test_the_001_can_be_the_key():
    incoming = [book("001 000000001", title="Quite other"), book("001 000000002")]

    assert await statuses(rules(["001"]), incoming, [book()]) == ["DUPLICATE", "CREATED"]


@pytest.mark.parametrize("former", ["019 ## $a 1", "035 ## $z (OCoLC)1"])
async def test_a_former_oclc_number_matches_though_both_records_have_a_current_one(former):
    old, renumbered = book("035 ## $a (OCoLC)1"), book("035 ## $a (OCoLC)2", former)

    assert await statuses(rules(["oclc"]), [renumbered], [old]) == ["DUPLICATE"]
    assert await statuses(rules(["oclc"]), [old], [renumbered]) == ["DUPLICATE"]


async def test_a_filtered_record_is_left_out_before_it_is_checked():
    filtering = profile(edits=[{"name": "No fiche", "skip": "it is on microfiche", "if": "007/00-01 he"}])

    skipped, kept = await load(filtering, [book("007 he", "500 ## $a a\tb"), book()])

    assert (status_of(skipped), skipped.verdict.rule, skipped.result) == ("SKIPPED", "No fiche", None)
    assert status_of(kept) == "CREATED"


@pytest.mark.parametrize(("accepted", "tags"), [([], ["020", "035"]), (["035 9*"], ["020"])])
async def test_a_local_convention_is_accepted_in_its_own_tag_only(accepted, tags):
    record = book("020 9# $z 1", "035 9# $a (XX)1")

    [outcome] = await load(profile(accept={"indicator": accepted}), [record])

    assert [problem.place[:3] for _, problem in graded_problems(outcome) if problem.code == "indicator"] == tags
