import csv
import json
import re
from pathlib import Path

import pytest

from importer import merge
from importer.decision.leading import why_it_leads
from importer.decision.merging import Change, Merging
from importer.marc.wire import from_pymarc
from importer.merge.merger import Merger
from importer.merge.preferences import PREFERENCES
from importer.merge.validation import validate_match
from importer.profiles import load_profile
from importer.report.account import leading_sentence, sentence_for
from importer.report.account_reasons import HOW_CHANGED, WHY_LEFT_OUT, WHY_NEW
from importer.report.text import account_lines
from tests.rig.merge_invariants import merged_with
from tests.rig.records import book, fixed, marc, text

MERGER = Merger(load_profile("marc21"))


def told(stored, incoming, side="base"):
    account = merged_with(MERGER, marc(*stored), marc(*incoming), side).account
    return [line for _, line in account_lines(account, side == "source")]


@pytest.mark.parametrize("side", ["base", "source"])
def test_the_records_are_named_rightly_whichever_leads(side):
    assert told(["001 5"], ["001 9"], side) == ["The incoming 001 was left out: the catalogue keeps its own id."]


def test_an_abbreviation_of_what_the_result_says_is_no_loss():
    assert told(["300 ## $a 148 p. : $b ill."], ["300 ## $a 148 pages : $b illustrations"], "source") == [
        "The catalogue's 300 “$a 148 p. : $b ill.” now reads “$a 148 pages : $b illustrations”, "
        "as in the incoming record."
    ]


def test_a_value_that_was_not_taken_is_named():
    [extent] = told(["300 ## $a 148 p. ; $c 24 cm"], ["300 ## $a 148 p. ; $c 23 cm"])
    [coded] = told([fixed(2019)], [fixed(2020)])

    assert extent.endswith("Not taken: “$c 23 cm”, because the records differ there, and the result keeps “$c 24 cm”.")
    assert coded.endswith("not taken: dates “s2020####” (the result has “s2019####”).")


def test_a_new_indicator_does_not_hide_a_new_wording():
    sentences = told(["260 ## $a Whitby : $b Tern press"], ["260 0# $a Whitby : $b Tern Press"], "source")

    assert ["now reads" in sentences[0], "an invalid indicator gave way" in sentences[1]] == [True, True]


def test_a_replacement_is_told_once():
    [sentence] = told(["260 ## $a Whitby : $b Tern, $c 2019."], ["260 ## $a Whitby : $b Tern Press, $c 2019."])

    assert "was replaced by the incoming 260" in sentence


def test_the_date_entered_is_not_called_a_completion():
    assert told([fixed(2019)], [fixed(2019).replace("240101", "820101")], "source") == [
        "The result has the catalogue's date entered (008/00-05), “240101”, and not “820101”."
    ]


@pytest.mark.parametrize(
    ("levels", "ending"),
    [("47", "its encoding level (leader/17) is fuller."), ("88", "the more advanced of two prepublication records.")],
)
def test_the_reason_for_leading_is_the_one_that_held(levels, ending):
    fields = "245 00 $a Salt.", "500 ## $a Tarkistettu ennakkotieto."
    incoming, stored = (marc(f"LDR 00000nam a2200000{level}i 4500", *fields) for level in levels)
    validation = validate_match(incoming, stored, load_profile("melinda"))

    assert leading_sentence(Merging(from_pymarc(stored), from_pymarc(incoming), validation, [])).endswith(ending)


def test_a_change_saved_with_codes_alone_gets_a_sentence():
    saved = Change("source", "dropped", "245 14 $a The owls.", rules=("base-has-one",))

    assert sentence_for(saved, True) == (
        "The catalogue's 245 “$a The owls.” was removed: "
        "the record has room for only one, and the incoming record's stays."
    )


def test_every_rule_and_preference_has_its_words():
    source = "".join(path.read_text() for path in Path(merge.__file__).parent.glob("*.py"))
    removing = set(re.findall(r'(?:remove|give_way)\(\w+, "([\w-]+)"', source))
    changing = set(re.findall(r'\.(?:change|edit|note_rule|add_new)\(\s*"([\w-]+)"', source))

    assert removing
    assert removing <= WHY_LEFT_OUT.keys()
    assert changing <= HOW_CHANGED.keys() | WHY_NEW.keys()
    assert not [name for name in PREFERENCES if "the check" in why_it_leads("A", name)]


def test_json_and_csv_have_the_sentences(importer, tmp_path):
    (tmp_path / "new.jsonl").write_text(text(book("650 #0 $a Salt.")))
    (tmp_path / "ours.jsonl").write_text(text(book("001 5")))
    for report in ("r.json", "r.csv"):
        importer("check", "new.jsonl", "--catalogue", "ours.jsonl", "--merge", "--report", report)

    added = json.loads((tmp_path / "r.json").read_text())["records"][0]["account"][-1]
    [row] = csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines(keepends=True))
    assert (added["fate"], added["sentence"]) == ("added", "The incoming 650 was added: “$a Salt.”")
    assert row["merge"].splitlines() == [why_it_leads(None, "no-preference"), added["sentence"]]
