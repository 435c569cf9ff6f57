import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from importer.marc.wire import to_pymarc
from importer.merge.merger import MergeError, Merger
from importer.profiles import load_profile
from tests.rig.merging import assert_sound_merge
from tests.rig.records import book, fixed, lines, marc

PLAIN, MELINDA = Merger(load_profile("marc21")), Merger(load_profile("melinda"))
TITLE = "245 00 $a Salt roads."
CASES = {
    "no imprint that is true of neither": (
        ["264 #1 $a Whitby, $c 2020."],
        ["264 #1 $a Oslo : $b Gull, $c 1999."],
        ["264 #1 $a Whitby, $c 2020."],
    ),
    "an imprint is completed": (
        ["264 #1 $a [S.l.] : $b Tern Press, $c 2020."],
        ["260 ## $a Whitby : $b Tern Press, $c c2020."],
        ["264 #1 $a Whitby : $b Tern Press, $c 2020.", "264 #4 $c ©2020"],
    ),
    "two people stay two": (
        ["700 1# $a Smith, John, $d 1900-1950."],
        ["700 1# $a Smith, John, $d 1970-"],
        ["700 1# $a Smith, John, $d 1900-1950.", "700 1# $a Smith, John, $d 1970-"],
    ),
    "one person gains a year of death and a role": (
        ["700 1# $a Smith, John, $d 1900- $e illustrator."],
        ["700 1# $a Smith, John, $d 1900-1950, $e author. $0 (X)1"],
        ["700 1# $a Smith, John, $d 1900-1950, $e author, $e illustrator. $0 (X)1"],
    ),
    "a body gains its qualifier, and two with other qualifiers stay two": (
        ["710 2# $a Tern Society.", "710 2# $a Gull Club (Whitby)"],
        ["710 2# $a Tern Society (Whitby)", "710 2# $a Gull Club (Oslo)"],
        ["710 2# $a Tern Society (Whitby)", "710 2# $a Gull Club (Whitby)", "710 2# $a Gull Club (Oslo)"],
    ),
    "a subtitle is kept": (
        ["245 00 $a Salt roads / $c Edith Marsh."],
        ["245 00 $a Salt roads : $b a history."],
        ["245 00 $a Salt roads : $b a history / $c Edith Marsh."],
    ),
    "a differently worded 300 fills gaps": (
        ["300 ## $a 212 pages ; $c 21 cm"],
        ["300 ## $a 212 p. : $b maps"],
        ["300 ## $a 212 pages : $b maps ; $c 21 cm"],
    ),
    "a further 336 is kept": (
        ["336 ## $a text $b txt $2 rdacontent"],
        ["336 ## $a teksti $b txt $2 rdacontent", "336 ## $a still image $b sti $2 rdacontent"],
        ["336 ## $a text $b txt $2 rdacontent", "336 ## $a still image $b sti $2 rdacontent"],
    ),
    "an edition and a main entry are kept": (
        ["500 ## $a Note."],
        ["100 1# $a Marsh, Edith.", "250 ## $a 2nd ed."],
        ["100 1# $a Marsh, Edith.", "250 ## $a 2nd ed.", "500 ## $a Note."],
    ),
    "one edition in two wordings": (
        ["250 ## $a Second edition."],
        ["250 ## $a 2nd ed."],
        ["250 ## $a Second edition."],
    ),
    "a second main entry is an added one": (
        ["100 1# $a Marsh, Edith."],
        ["100 1# $a Reed, Ann."],
        ["100 1# $a Marsh, Edith.", "700 1# $a Reed, Ann."],
    ),
    "a repeated subdivision stays": (
        ["650 #0 $a A $x B $z C $x B"],
        ["500 ## $a Note."],
        ["500 ## $a Note.", "650 #0 $a A $x B $z C $x B"],
    ),
    "links are renumbered, and are no reason to add a name twice": (
        ["700 1# $a Orlov, Ivan. $0 (X)1"],
        ["700 1# $6 880-07 $a Orlov, Ivan.", "880 1# $6 700-07/(N $a Орлов, Иван."],
        ["700 1# $6 880-01 $a Orlov, Ivan. $0 (X)1", "880 1# $6 700-01/(N $a Орлов, Иван."],
    ),
    "groups are moved apart": (
        ["505 0# $8 1.1\\x $a One"],
        ["520 ## $8 1.1\\x $a Two"],
        ["505 0# $8 1.1\\x $a One", "520 ## $8 2.1\\x $a Two"],
    ),
    "every source field is dropped": ([TITLE], ["066 ## $c $1"], [TITLE]),
}


@pytest.mark.parametrize("merger", [PLAIN, MELINDA], ids=["marc21", "melinda"])
@pytest.mark.parametrize("name", CASES)
def test_merge(merger, name):
    base, source, expected = CASES[name]

    assert lines(merger.merge(marc(*base), marc(*source)).record) == expected
    assert_sound_merge(merger, marc(*base), marc(*source))


@pytest.mark.parametrize(("base", "source", "level"), ["434", " I ", "7II", "4?4", "844"])
def test_the_encoding_level_never_gets_worse(base, source, level):
    records = [marc(f"LDR 00000nam a2200000{code}i 4500", TITLE) for code in (base, source)]

    assert PLAIN.merge(*records).record.leader[17] == level


def test_the_fixed_field_takes_what_the_base_does_not_know():
    vague = fixed(2019, language="und").replace("enk", "xx ").replace("240101", "240601")

    with_own_date_entered = vague[:10] + fixed(2019)[10:]

    assert lines(PLAIN.merge(marc(vague), marc(fixed(2019))).record, "008") == [with_own_date_entered]


def test_local_rules_are_off_in_marc21():
    base, source = (
        marc("020 ## $a 1861972717 $q nid."),
        marc("650 #7 $a suola $2 ysa", "500 ## $a Café.", "STA ## $a X"),
    )

    assert lines(MELINDA.merge(base, source).record) == [
        "020 ## $a 1861972717 $q pehmeäkantinen",
        "500 ## $a Cafe\u0301.",
    ]
    assert sorted(lines(PLAIN.merge(base, source).record)) == sorted(lines(base) + lines(source))


def test_the_account_gives_each_fate_and_its_rule():
    base = marc("020 ## $a 1861972717", "245 00 $a Salt : $b a history.", "500 ## $a Note.")
    source = marc(
        "020 ## $a 1861972717 $q pbk $c 9 GBP", "245 00 $a Salt : $b a novel.", "500 ## $a Note", "650 #0 $a Salt."
    )

    account = PLAIN.merge(base, source).account

    assert [
        (change.side, change.before[:3], change.fate, change.rules[-1:], change.left_out) for change in account
    ] == [
        ("source", "020", "combined", ("combined",), ("$c 9 GBP",)),
        ("source", "245", "dropped", ("disagrees",), ()),
        ("source", "500", "present", ("already-present",), ()),
        ("source", "650", "added", (), ()),
        ("base", "020", "changed", ("combined",), ()),
    ]


@pytest.mark.parametrize("stored_leads", [True, False])
def test_protected_fields_hold_whichever_record_leads(tmp_path, stored_leads):
    (tmp_path / "p.toml").write_text(
        'extends = "melinda"\n[merge]\nprotected = ["9XX", "856 $5 OURS", "866", "245", "590"]'
    )
    protected = [
        "245 00 $a Our  title",
        "590 ## $6 880-01 $a Dar",
        "856 40 $u http://example.org/a $5 OURS",
        "866 ## $a v.1-5",
        "880 ## $6 590-01 $a Дар",
        "990 ## $a Gift. $a Gift.",
        "990 ## $a Gift. $a Gift.",
    ]
    stored = marc("001 5", *protected)
    incoming = marc(
        "001 9",
        "100 1# $6 880-01 $a Orlov.",
        "245 10 $a Our title : $b more",
        "880 1# $6 100-01 $a Орлов.",
        "856 40 $u https://example.org/a $z Free $5 THEIRS",
    )
    merger = Merger(load_profile(str(tmp_path / "p.toml")))

    merged = merger.merge(stored, incoming) if stored_leads else merger.merge(incoming, stored, stored="source")

    assert [line for line in lines(merged.record) if line in protected] == protected
    assert lines(merged.record, "001", "100", "245") == ["001 5", "100 1# $6 880-02 $a Orlov.", protected[0]]


def test_conversions_fold_and_a_provisional_link_goes_when_loading():
    final = "856 40 $u https://urn.fi/1 $z Käytettävissä vapaakappalekirjastoissa $5 FI-Vapaa"
    base = marc(final, "884 ## $a ONIX3 $g 20200101 - 20210101 $k A:old $5 MELINDA")
    source = marc("856 40 $u https://urn.fi/2 $9 MELINDA<TEMP>", "884 ## $a ONIX3 $g 20240505 $k A:new $5 MELINDA")

    assert lines(MELINDA.merge(base, source, for_loading=True).record) == [
        final,
        "884 ## $a ONIX3 $g 20200101 - 20240505 $k A:new $5 MELINDA",
    ]


def test_only_bibliographic_records_merge():
    with pytest.raises(MergeError):
        PLAIN.merge(to_pymarc(book()), marc("LDR 00000nz  a2200000n  4500", "100 1# $a Marsh, Edith."))


TAGS = "020 035 040 041 100 110 130 240 245 246 250 260 264 300 336 490 500 650 653 700 710 776 830 856 880 990".split()
VALUES = st.sampled_from("One|one.|Two :|The one, two|1900-|1900-1950|eng|und| |(X)1|http://x".split("|"))
PLAIN_SUBFIELDS = st.builds("${} {}".format, st.sampled_from("aaaabcdeqtuxz025"), VALUES)
LINKS = st.sampled_from(["", "", "", "$6 880-01 ", "$6 700-01 ", "$6 880-02 ", "$6 245-02/(N ", "$8 1.1\\x "])
FIELDS = st.builds(
    lambda tag, indicators, link, subfields: f"{tag} {indicators} {link}{' '.join(subfields)}",
    st.sampled_from(TAGS),
    st.sampled_from(["##", "10", "#1", "#4"]),
    LINKS,
    st.lists(PLAIN_SUBFIELDS, min_size=1, max_size=3),
) | st.sampled_from([fixed(2019), fixed(2020, language="und"), "008 short", "007 cr |||", "007 cr una"])


@settings(max_examples=400)
@given(st.lists(FIELDS, min_size=1, max_size=8), st.lists(FIELDS, min_size=1, max_size=8))
def test_any_merge_is_sound(base, source):
    assert_sound_merge(PLAIN, marc(*base), marc(*source))


@pytest.mark.parametrize("prefix", ["(FIN11)", "https://urn.fi/URN:NBN:fi:au:finaf:"])
def test_an_authority_id_tells_namesakes_apart_in_any_spelling(prefix):
    ours = "700 1# $a Marsh, Edith. $0 (FI-ASTERI-N)000000001"
    same, other = (f"700 1# $a Marsh, Edith. $0 {prefix}00000000{number}" for number in (1, 2))

    assert lines(MELINDA.merge(marc(TITLE, ours), marc(TITLE, same, other)).record, "700") == [ours, other]


def test_a_group_that_a_library_keeps_outlasts_its_unmarked_copy():
    plain, kept = "505 8# $8 1.1\\x $a Fog", "505 8# $8 2.1\\x $a Fog $9 FENNI<KEEP>"

    assert lines(MELINDA.merge(marc(TITLE, plain, kept), marc(TITLE)).record, "505") == [kept]


def test_among_hundreds_of_fields_with_one_tag_each_finds_its_own():
    ours = [f"035 ## $a (X){number}" for number in range(300)]
    namesakes = [f"700 1# $a Smith, John, $d {1500 + number}-" for number in range(300)]
    theirs = [f"{line} $z (Y){number}" for number, line in enumerate(ours)]

    merged = PLAIN.merge(marc(TITLE, *ours, *namesakes), marc(TITLE, *theirs, *reversed(namesakes)))

    assert lines(merged.record, "035", "700") == theirs + namesakes


def test_a_record_past_the_limit_is_not_merged():
    with pytest.raises(MergeError, match="more than 5000 fields"):
        PLAIN.merge(marc(TITLE), marc(*["500 ## $a Fog"] * 5001))
