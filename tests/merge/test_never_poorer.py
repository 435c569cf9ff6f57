"""Under marc21, whichever record leads."""

import random

import pytest
from pymarc import Record

from importer.merge.merger import Merged, Merger
from importer.merge.validation import validate_match
from importer.profiles import load_profile
from importer.rules.fixes import prepare_for_loading
from tests.rig.merge_invariants import broken_promises, faults_of_merge, merged_with
from tests.rig.records import fixed, lines, marc

PROFILE = load_profile("marc21")
MERGER = Merger(PROFILE)
TITLE = "245 00 $a Salt roads."
EXTENT = "300 ## $a xii, 240 p. : $b illus., maps ; $c 24 cm."
IMPRINT = "260 ## $a Whitby : $b Tern Press, $c 2019."
EITHER_LEADS = pytest.mark.parametrize("side", ["base", "source"], ids=["catalogue leads", "incoming leads"])
# The catalogue's fields, the incoming ones, and the result's.
CASES = {
    "a price without a number": (["020 ## $q (paperback) $c £2"],) * 3,
    "a placeholder for the extent": ([EXTENT], ["300 ## $a pages cm"], [EXTENT]),
    "a briefer extent": ([EXTENT], ["300 ## $a 240 p. : $b ill."], [EXTENT]),
    "a fuller extent": (["300 ## $a 1 v. ; $c 24 cm."], [EXTENT], [EXTENT]),
    "an extent that breaks off": (["300 ## $a xii p., 1"], [EXTENT], [EXTENT]),
    "another extent": ([EXTENT], ["300 ## $a 238 p."], [EXTENT]),
    "an abbreviation keeps its stop": (
        ["300 ## $a 240 p. : $b illus."],
        ["300 ## $a 240 p. ; $c 24 cm."],
        ["300 ## $a 240 p. : $b illus. ; $c 24 cm."],
    ),
    "a stub's imprint": ([IMPRINT], ["264 #1 $b TERN PR $c 2019"], [IMPRINT]),
    "a stub's imprint in the catalogue": (["264 #1 $b TERN PR $c 2019"], [IMPRINT], [IMPRINT]),
    "a name that is spelt out": ([IMPRINT], [IMPRINT.replace("Press", "Pr.")], [IMPRINT]),
    "a local subfield stays in place": (
        ["700 1# $a Marsh $D Edith $4 aut"],
        ["700 1# $a Marsh $D Edith $d 1950-"],
        ["700 1# $a Marsh $D Edith $d 1950- $4 aut"],
    ),
    "both forms of an ISBN": (
        ["020 ## $a 9781900001014 (hardback) $c £9"],
        ["020 ## $a 1900001012"],
        ["020 ## $a 9781900001014 (hardback) $c £9", "020 ## $a 1900001012"],
    ),
    "a prefix": (["035 ## $a (OCoLC)926000111"], ["035 ## $a ocn926000111"], ["035 ## $a (OCoLC)926000111"]),
    "a number in 001": (["001 5"], ["001 ocm41234567"], ["001 5", "035 ## $a (OCoLC)41234567"]),
    "two LCCNs": (["010 ## $a 2018012345"], ["010 ## $a 2019000001"], ["010 ## $a 2018012345 $z 2019000001"]),
    "a known date": ([fixed(2019)], [fixed("    ")], [fixed(2019)]),
    "a known date comes in": ([fixed("20uu")], [fixed(2019)], [fixed(2019)]),
    "another kind of 007": (["007 ta"], ["007 cr una"], ["007 ta", "007 cr una"]),
    "the original agency": (["040 ## $a XX-A $c XX-A"], ["040 ## $a XX-B $c XX-B"], ["040 ## $a XX-A $c XX-A $d XX-B"]),
    "the only agency": ([], ["040 ## $a XX-B"], ["040 ## $a XX-B"]),
    "a projected date": (["263 ## $a 1904", EXTENT], [EXTENT], [EXTENT]),
    "holdings": (
        ["852 0# $b main $8 22400500600"],
        ["852 0# $b annex $8 22100200300", "866 ## $8 1 $a v.1-3"],
        ["852 0# $b main $8 22400500600"],
    ),
    "the same words, coded worse": ([IMPRINT], [IMPRINT.replace(" $b", "")], [IMPRINT]),
    "the same words, coded better": ([IMPRINT.replace(" $b", "")], [IMPRINT], [IMPRINT]),
    "an invalid code": ([fixed(2019)], [fixed(2019).replace("eng d", "engmd")], [fixed(2019)]),
    "an invalid form of item": ([fixed(2019)], [fixed(2019, form="7")], [fixed(2019)]),
    "an invalid language": ([fixed(2019)], [fixed(2019, language="xqz")], [fixed(2019)]),
    "an invalid indicator": (["490 0# $a Tern books"], ["490 #0 $a Tern books"], ["490 0# $a Tern books"]),
    "an invalid indicator in both": (
        ["490 #0 $a Tern books"],
        ["490 #0 $a Tern books ; $v 3"],
        ["490 0# $a Tern books ; $v 3"],
    ),
    "an invalid indicator for a blank": (
        ["588 ## $a From cover."],
        ["588 7# $a From cover."],
        ["588 ## $a From cover."],
    ),
    "a fuller field with an obsolete indicator": (
        ["260 ## $a Whitby : $b Tern, $c 2019."],
        [IMPRINT.replace("##", "0#")],
        [IMPRINT],
    ),
    "an earlier date entered": ([fixed(2019)], [fixed(2019).replace("240101", "820101")], [fixed(2019)]),
    "a later date entered": ([fixed(2019)], [fixed(2019).replace("240101", "250101")], [fixed(2019)]),
    "no date entered": ([fixed(2019).replace("240101", "000000")], [fixed(2019)], [fixed(2019)]),
    "links by number": (
        ["650 #0 $a Salt. $9 12"],
        ["650 #0 $a Salt. $9 77", "650 #0 $a Roads. $9 78 $0 (X)1"],
        ["650 #0 $a Salt. $9 12", "650 #0 $a Roads. $0 (X)1"],
    ),
    "the order of subjects": (
        ["651 #0 $a Whitby.", "650 #0 $a Salt."],
        ["650 #0 $a Roads.", "651 #0 $a Whitby."],
        ["651 #0 $a Whitby.", "650 #0 $a Salt.", "650 #0 $a Roads."],
    ),
}


def titled(fields):
    return marc(*sorted([TITLE, *fields], key=lambda line: line[0]))


@EITHER_LEADS
@pytest.mark.parametrize("name", CASES)
def test_the_result_has_the_best_of_both(name, side):
    stored, incoming, expected = CASES[name]

    merged = merged_with(MERGER, titled(stored), titled(incoming), side)

    assert [line for line in lines(merged.record) if line != TITLE] == expected
    assert faults_of_merge(MERGER, titled(stored), titled(incoming), side) == []


@EITHER_LEADS
def test_the_catalogue_keeps_its_id_and_its_protected_fields(tmp_path, side):
    (tmp_path / "p.toml").write_text('[identity]\nid_field = "999 $c"\n[fixes]\nremove_fields = ["9XX"]')
    profile = load_profile(str(tmp_path / "p.toml"))
    stored = titled(["949 ## $i BAR1", "999 ## $c 5"])

    result = merged_with(Merger(profile), stored, titled(["938 ## $a Gull", "999 ## $c 77"]), side).record
    prepare_for_loading(result, profile, stored)

    assert lines(result) == lines(stored)


def test_what_is_never_copied_is_not_taken_from_the_catalogue(tmp_path):
    (tmp_path / "p.toml").write_text('[merge]\nnever_copied = ["856"]')
    stored = titled(["856 40 $u https://example.org/ours"])

    merged = merged_with(Merger(load_profile(str(tmp_path / "p.toml"))), stored, titled([]), "source")

    assert lines(merged.record) == lines(stored)


def test_an_invalid_code_in_a_leading_leader_gives_way():
    stored, incoming = marc("LDR 00000nam a2200000 i 4500", TITLE), marc("LDR 00000nam a2200000 x 4500", TITLE)

    assert merged_with(MERGER, stored, incoming, "source").record.leader[18] == "i"


@EITHER_LEADS
@pytest.mark.parametrize(
    ("ours", "theirs", "results"),
    [
        ("b. 1897.", "1897-", [["b. 1897"], ["1897-"]]),
        ("d. 1950.", "-1950.", [["d. 1950"], ["-1950"]]),
        ("fl. 1620.", "active 1620.", [["fl. 1620"], ["active 1620"]]),
        ("b. 1897.", "1897-1950.", [["1897-1950"]]),
        ("d. 1950.", "1897-1950.", [["1897-1950"]]),
        ("1897-1950.", "d. 1950.", [["1897-1950"]]),
        ("b. 1897.", "1898-", [["1898-", "b. 1897"]]),
        ("d. 1897.", "1897-", [["1897-", "d. 1897"]]),
    ],
)
def test_a_person_is_known_by_dates_in_either_form(ours, theirs, results, side):
    stored, incoming = (titled([f"100 1# $a Marsh, Edith, $d {dates}"]) for dates in (ours, theirs))

    merged = merged_with(MERGER, stored, incoming, side).record

    assert sorted(field["d"].rstrip(".") for field in merged.get_fields("100", "700")) in results


@pytest.mark.parametrize(
    ("ours", "theirs", "is_allowed"),
    [
        (["300 ## $a 1 Compact Disc"], ["007 sd f||g|||||||", "300 ## $a 1 disque compact"], True),
        (["300 ## $a 1 audio CD"], ["300 ## $a 1 audio disc"], True),
        (["300 ## $a 1 audio CD"], ["300 ## $a 1 sound disc : $b 33 1/3 rpm"], False),
        (["300 ## $a 1 audio CD"], ["007 sd b"], False),
        (["300 ## $a 1 audio CD"], ["300 ## $a 1 LP record"], False),
        (["300 ## $a 1 DVD video"], ["300 ## $a 1 videodisc"], True),
        (["300 ## $a 1 DVD video"], ["007 vd cs", "300 ## $a 1 videodisc"], False),
        (["300 ## $a 1 DVD video"], ["300 ## $a 1 videocassette"], False),
    ],
)
def test_a_general_carrier_does_not_contradict_a_particular_one(ours, theirs, is_allowed):
    one, other = titled(ours), titled(theirs)

    assert validate_match(one, other, PROFILE).is_allowed == is_allowed
    assert validate_match(other, one, PROFILE).is_allowed == is_allowed


def test_melinda_tells_a_plain_disc_from_a_cd():
    plain, compact = titled(["300 ## $a 1 äänilevy"]), titled(["300 ## $a 1 CD-äänilevy"])

    assert validate_match(plain, compact, load_profile("melinda")).reason == "audio-carrier"


def test_an_estimated_extent_gives_way():
    early = marc("LDR 00000nam a22000008i 4500", TITLE, "300 ## $a 256 pages")

    assert lines(merged_with(MERGER, early, marc(TITLE, EXTENT), "source").record, "300") == [EXTENT]


def test_a_stub_does_not_lead_by_its_encoding_level():
    stub = marc("245 00 $a SALT ROADS", "300 ## $a pages cm")
    described = marc("LDR 00000nam a22000007i 4500", TITLE, IMPRINT, EXTENT)

    assert validate_match(stub, described, PROFILE).preference == "B"
    assert validate_match(stub, described, load_profile("melinda")).preference == "A"


@pytest.mark.parametrize(("link", "is_allowed"), [("$t Tern eBooks", True), ("$t Salt review $g p. 3-9", False)])
def test_only_a_place_in_a_host_makes_a_monograph_a_part(link, is_allowed):
    assert validate_match(marc(TITLE, f"773 0# {link}"), marc(TITLE), PROFILE).is_allowed == is_allowed


CHOICES = [
    [fixed(2019), fixed("    "), fixed("201u", language="und"), fixed(2019, form="o")],
    ["010 ## $a 2018012345", "010 ## $a 2018-12345", "010 ## $a 2019000001 $z 2017000002"],
    ["020 ## $a 9781900001014", "020 ## $a 1900001012 (pbk.)", "020 ## $a 978-1-900001-01-4 $q hardback $c £9"],
    ["035 ## $a (OCoLC)926000111", "035 ## $a ocn926000111", "035 ## $a (X)55555 $z (X)44444"],
    ["040 ## $a XX-A $b eng $c XX-A", "040 ## $a XX-B $e rda $c XX-C $d XX-A", "040 ## $c XX-D"],
    ["041 0# $a eng $a fre", "041 1# $a eng $h ger", "041 ## $a swe"],
    ["043 ## $a e-uk---", "043 ## $a e-no--- $a e-sw---"],
    ["100 1# $a Marsh, Edith.", "100 1# $a Marsh, Edith, $d 1950- $e author. $9 77", "110 2# $a Tern Society."],
    ["250 ## $a 2nd ed.", "250 ## $a Second edition, revised.", "250 ## $a 3rd ed."],
    [IMPRINT, "264 #1 $b TERN PR $c 2019", "264 #1 $a Whitby : $b Tern, $c [2019]", "260 ## $a Whitby, $c c2019."],
    [EXTENT, "300 ## $a pages cm", "300 ## $a 240 pages ; $c 23 cm", "300 ## $a 1 online resource (250 pages)"],
    ["650 #0 $a Salt.", "650 #0 $a Salt $z England. $0 (X)1", "650 #7 $a Salt $2 fast", "651 #0 $a Whitby."],
    ["852 0# $b main $8 22400500600", "852 0# $b main $8 1", "949 ## $i BAR1", "590 ## $a Gift."],
]


@pytest.mark.parametrize("seed", range(4))
def test_invented_records_keep_every_promise(seed):
    chance = random.Random(seed)

    def invented(number):
        return titled([f"001 {number}", *(chance.choice(row) for row in CHOICES if chance.random() < 0.7)])

    for _ in range(100):
        stored, incoming = invented(1), invented(2)
        for side in ("base", "source"):
            assert faults_of_merge(MERGER, stored, incoming, side) == [], (side, lines(stored), lines(incoming))


@pytest.mark.parametrize(
    ("tag", "promise"),
    [
        ("001", "own id"),
        ("008", "coded value"),
        ("020", "identifier"),
        ("040", "original agency"),
        ("250", "reason"),
        ("300", "extent"),
        ("650", "subject"),
        ("852", "protected"),
    ],
)
def test_the_check_notices_a_lost_field(tag, promise):
    stored = titled(["001 1", *(row[0] for row in CHOICES)])
    poorer = Record(fields=[field for field in stored.fields if field.tag != tag], leader=str(stored.leader))

    assert promise in broken_promises(stored, marc(TITLE), Merged(poorer, []), "base")


def test_the_check_notices_the_041_that_melinda_makes():
    stored, incoming = titled([fixed(2019)]), titled(["650 #0 $a Salt."])

    assert faults_of_merge(Merger(load_profile("melinda")), stored, incoming, "base") == ["invented"]
