"""The matchers' short cuts give what the long way gives."""

import random
import string
from itertools import product

import pytest

from importer.marc.wire import to_pymarc
from importer.marc.wire_facts import WireFacts, wire_of
from importer.profiles import load_profile
from importer.rules.identity import is_deleted
from matchers import CONTENTALT, IDS, STANDARD_IDS, Facts
from matchers.scoring import Pair
from matchers.searches import filed_under
from matchers.text import RESPELT_LETTERS, is_misspelling
from tests.rig.records import wire

PACKAGES = (IDS, STANDARD_IDS, CONTENTALT)
MELINDA = load_profile("melinda")
LINES = [
    "001 000000007",
    "003 FI-MELINDA",
    "007 cr",
    "008 200101s2020    fi                  fin  ",
    "020 ## $a 9780000000002 $q set",
    "022 ## $a 0000-0000",
    "024 7# $a 10.1000/owl $2 doi",
    "035 ## $a (OCoLC)17 $z (XX-Tern)4",
    "100 1# $a Tern, Alma, $d 1950-",
    "111 2# $a Owl days $n (3rd : $d 2019)",
    "245 14 $6 880-01 $a The owls : $b a count. $n 2, $p Pöllöt",
    "246 3# $a Owls counted",
    "250 ## $a 2nd ed.",
    "264 #1 $a Turku : $b Wren, $c 2020.",
    "300 ## $a 120 pages ; $c 21 cm",
    "490 0# $a Bird counts ; $v 4",
    "773 0# $t Birds $g 12 (2020) $w (FI-MELINDA)000000003",
    "880 10 $6 245-01 $a Совы",
    "SID ## $c 77 $b tern",
]


def some_records(count):
    chance = random.Random(5)
    return [wire(*(line for line in LINES if chance.random() < 0.7)) for _ in range(count)]


def both_ways(record):
    return WireFacts(record, MELINDA.conventions), Facts(to_pymarc(record), MELINDA.conventions)


def test_a_wire_record_is_searched_for_and_filed_as_pymarcs_is():
    for record in some_records(100):
        quick, plain = both_ways(record)

        assert filed_under(quick) == filed_under(plain)
        for make in (make for package in PACKAGES for make in package.searches):
            assert list(make(quick)) == list(make(plain))
        assert wire_of(quick) == wire_of(plain)


def test_a_pair_scores_alike_whichever_way_its_records_are_held():
    records = some_records(120)
    for ours, theirs in zip(records, [*records[:20], *records[:100]], strict=True):
        pairs = [Pair(*sides) for sides in product(both_ways(ours), both_ways(theirs))]

        assert len({pair.best_score(PACKAGES) for pair in pairs}) == 1


def test_the_built_in_matchers_build_no_pymarc_record_and_a_plugin_gets_one():
    ours, theirs = WireFacts(wire(*LINES)), WireFacts(wire(*LINES))
    Pair(ours, theirs).best_score(PACKAGES)
    assert "record" not in vars(theirs)

    assert [field.value() for field in theirs.fields("250", "246")] == ["2nd ed.", "Owls counted"]


@pytest.mark.parametrize(
    ("line", "expected"),
    [("STA ## $a DELETED", True), ("DEL ## $a Y", True), ("del ## $a y", True), ("STA ## $a CHECKED", False)],
)
def test_either_kind_of_record_is_deleted_alike(line, expected):
    record = wire("245 10 $a Owls", line)

    assert is_deleted(record, MELINDA) is is_deleted(to_pymarc(record), MELINDA) is expected


def test_a_misspelling_starts_with_another_letter_only_after_a_respelt_letter():
    starts = ["".join(letters) for size in (1, 2) for letters in product(string.ascii_lowercase, repeat=size)]
    changed = {
        one[0]
        for one, other in product(starts, string.ascii_lowercase)
        if one[0] != other and is_misspelling(f"{one}ography", f"{other}ography", lenient=True)
    }

    assert {"a", "p", "k", "c"} <= changed <= RESPELT_LETTERS
