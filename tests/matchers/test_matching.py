"""Each pair is searched for in a local index, both ways round, so searches and scores are tested together."""

from contextlib import closing
from dataclasses import replace

import pytest
import stdnum.ean
import stdnum.isbn
from hypothesis import given
from hypothesis import strategies as st

from importer.catalogue.local import LocalIndex
from importer.decision.outcome import Outcome
from importer.decision.request import Operation
from importer.marc.wire import to_pymarc
from importer.pipeline.duplicates import DuplicateFinder, note_near_misses
from importer.profiles import load_profile
from importer.settings import MatchSettings
from matchers import CONTENT, Feature, identifiers
from matchers.engine import Matcher
from matchers.facts import Facts
from matchers.scoring import NEAR_MISS, Pair
from tests.rig.catalogue import CROWD, ISBN
from tests.rig.generated import isbn
from tests.rig.records import book, fixed, wire

PROFILE = load_profile("melinda")
ARTICLE, MAP, SERIAL = (f"LDR 00000n{kind} a2200000 i 4500" for kind in ("aa", "em", "as"))
SCORE, PICTURE = (f"LDR 00000n{kind}m a2200000 i 4500" for kind in "ck")
SOUND = "LDR 00000njm a2200000 i 4500"
BODY = ("100", "110 2# $a Harbour Society.", "245 10 $a Tides of the estuary.")
ONLINE = (fixed(2019, form="o"), "300 ## $a 1 online resource (212 pages)")
UNDATED = "264 #1 $a Whitby : $b Tern Press"
REPRINTED = "500 ## $a Lisäpainokset: 2. p. 2021. - 3. p. 2023."


async def find(incoming, catalogue, finder=None, **settings):
    finder = finder or DuplicateFinder.configured(PROFILE, MatchSettings(**settings))
    with closing(LocalIndex.create(PROFILE)) as index:
        for number, record in enumerate(catalogue, 1):
            index.add(str(number), record)
        return await finder.find(finder.facts(to_pymarc(incoming)), index)


async def verdicts(a, b, **settings):
    return [bool((await find(one, [other], **settings))[0].matches) for one, other in ((a, b), (b, a))]


def title(text):
    return book(f"245 {text}")


def finnish(text):
    return book(fixed(2019, language="fin"), title=text)


LOOK_ALIKES = {
    "a reused ISBN": (book(ISBN), book(ISBN, title="Diesel repair", author="Vance, Ted")),
    "a reused ISBN of one author": (book(ISBN), book(ISBN, title="Diesel repair")),
    "a reused OCLC number": (book("035 ## $a (OCoLC)1"), book("035 ## $a (OCoLC)1", title="Diesel repair")),
    "an e-book with the print ISBN": (book(ISBN), book(*ONLINE, ISBN.replace("$a", "$z"))),
    "editions and publishers": (book("250 ## $a 1st ed."), book("250 ## $a 2nd ed.", "264 #1 $b Gull, $c 2019.")),
    "a second edition alone": (book(), book("250 ## $a Second edition.")),
    "publishers": (book(), book("264 #1 $a Whitby : $b Gull Books, $c 2019.")),
    "two poets": (book(title="Poems"), book(title="Poems", author="Reed, Ann")),
    "namesakes": (book("100 1# $a Marsh, Edith, $d 1900-1950"), book("100 1# $a Marsh, Edith, $d 1970-")),
    "one name twice in a record": (book("700 1# $a Marsh, Edith."), book(author="Reed, Ann")),
    "two bodies": (book(*BODY), book(*BODY[::2], "110 2# $a Moorland Trust.")),
    "numbers in $a": (book(title="History of salt 1"), book(title="History of salt 2")),
    "$n in one": (title("10 $a History of salt."), title("10 $a History of salt. $n 2")),
    "$n after an article": (title("14 $a The history of salt. $n 1"), title("14 $a The history of salt. $n 2")),
    "$p": (title("10 $a Census. $p Virginia"), title("10 $a Census. $p West Virginia")),
    "one word of a subtitle": (
        title("10 $a Flood study : $b town of Alder, Moor County, Northland"),
        title("10 $a Flood study : $b town of Birch, Moor County, Northland"),
    ),
    "a prefix": (book(title="Principles of microeconomics"), book(title="Principles of macroeconomics")),
    "hosts": (book(ARTICLE, "773 0# $t Tern weekly"), book(ARTICLE, "773 0# $t Gull monthly")),
    "pages": (book(ARTICLE, "773 0# $t Tern $g 2 (2019), p. 3"), book(ARTICLE, "773 0# $t Tern $g 5 (2019), p. 7")),
    "ä against a": (finnish("Sää"), finnish("Saa")),
    "languages": (book(), book(fixed(2019, language="swe"))),
    "scales": (book(MAP, "255 ## $a Scale 1:50,000"), book(MAP, "034 1# $a a $b 25000")),
    "CD and LP": (book(SOUND, "300 ## $a 1 CD"), book(SOUND, "300 ## $a 1 sound disc : $b 33 1/3 rpm")),
    "years": (book(), book(year=2012)),
    "one romanisation": (
        book("880 10 $6 245-01 $a 中国历史", title="Li shi"),
        book("880 10 $6 245-01 $a 大力士传", title="Li shi"),
    ),
    "a number that many systems use": (book("035 ## $a (Sirsi)1"), book("035 ## $a (Sirsi)1", title="Diesel repair")),
    "papers in one volume": tuple(
        book(f"490 0# $a Harbour paper ; $v no. {number}", "490 0# $a Bound papers ; $v 9") for number in (3, 4)
    ),
    "documents in one volume": tuple(book("086 0# $a H 1:9", f"086 0# $a 2-1:DOC.{number}") for number in (3, 4)),
    "report numbers": tuple(book(f"088 ## $a TERN-19-{number}") for number in (3, 4)),
    "volumes with the set's ISBN": tuple(book(ISBN, f"020 ## $a {isbn(n)} $q (Bd. {n})") for n in (1, 2)),
    "volumes of other lengths": tuple(book(ISBN, f"020 ## $a {isbn(n)}", f"300 ## $a {n}00 pages") for n in (1, 3)),
    "sheets with one ISBN": tuple(
        book(MAP, ISBN, title=f"{name} sheet, Moor County, Northland") for name in ("Alder", "Birch")
    ),
    "one names the other": (book("035 ## $a (OCoLC)7"), book("775 08 $w (OCoLC)ocm00000007")),
    "a score and its disc": (book(SCORE, "300 ## $a 1 score (9 pages)"), book(SCORE, "300 ## $a 1 audio disc")),
    "a score and its parts": (book(SCORE, "300 ## $a 1 Partitur"), book(SCORE, "300 ## $a Aufführungsmaterial")),
    "a mistyped carrier code": (book(*ONLINE), book("338 ## $a volume $b cr")),
    "a generic title": tuple(
        book(SERIAL, "100", "245 00 $a Annual report.", "710 2# $a Moor County.", f"710 2# $a {body} Board.")
        for body in ("Harbour", "School")
    ),
    "a serial and its successor": tuple(
        book(SERIAL, fixed(2019).replace("s2019    ", run)) for run in ("d19uu1991", "c19969999")
    ),
    "a serial and its summary": tuple(
        book(SERIAL, "300", title=f"Tide data{more}") for more in ("", ", annual summary")
    ),
    "opus numbers": tuple(book(SCORE, f"240 10 $a Suites, $n op. {number}") for number in (2, 9)),
    "qualifiers": tuple(book(SERIAL, f"130 0# $a Salt roads ({place})") for place in ("Leeds", "Whitby")),
    "meetings": tuple(book(f"711 2# $a Salt Congress $n ({number}th)") for number in (4, 5)),
    "one letter": tuple(book(ISBN, title=f"Vitamin {letter} in the diet") for letter in "AD"),
    "to and from": tuple(book(title=f"Letters {word} the coast") for word in ("to", "from")),
    "a book and its index": (
        title("10 $a Salt roads : $b a history"),
        title("10 $a Salt roads : $b a history : index"),
    ),
    "photographs of one sitting": tuple(book(PICTURE, "300 ## $a 1 print", f"035 ## $a (OCoLC){n}") for n in (1, 2)),
    "editions by year": (book("250 ## $a 2018 edition."), book("250 ## $a 2019 edition.")),
}
DUPLICATES = {
    "only a body": (book(*BODY), book(*BODY, "500 ## $a A note.")),
    "no subtitle": (book(), title("10 $a Salt roads of the north : $b a traveller's history")),
    "a shorter subtitle": (title("10 $a Salt : $b a history"), title("10 $a Salt : $b a history in ten maps")),
    "a part number in $a": (title("10 $a Salt roads. $n 2"), title("10 $a Salt roads, part II")),
    "a series in $a": (book(), title("10 $a Tern guides : $b salt roads of the north")),
    "a title in brackets": (book(title="[Psi]"), book("500 ## $a A note.", title="[Psi]")),
    "a blank year": (book(fixed("    "), UNDATED), book()),
    "an uncertain year": (book(fixed("201u"), UNDATED), book()),
    "one year apart": (book(), book(year=2020)),
    "AACR2 and RDA": (
        book("250 ## $a Second edition.", "264 #1 $a Whitby : $b Tern Publishing Company, $c [2019]"),
        book("100 1# $a Marsh, E.", "250 ## $a 2nd ed.", "260 ## $a Whitby : $b Tern Pub. Co., $c c2019.", "264",
             "300 ## $a 212 p. ; $c 21 cm."),
    ),
    "spelling": (title("14 $a The café & the U.S. dept."), title("10 $a Cafe and the US Department")),
    "another script": (
        book("880 10 $6 245-01 $a Соляные дороги", title="Solianye dorogi"),
        book("245 10 $a Соляные дороги"),
    ),
    "a source id alone": (book("SID ## $c (X)12-34-56 $b a b"), book("SID ## $c 123456 $b a b", title="Other")),
    "two source ids of one library": (
        book("SID ## $c 1 $b north", "SID ## $c 2 $b north"),
        book("SID ## $c 1 $b north", title="Other"),
    ),
    "a vendor's number": (book("035 ## $a (XX-Tern)7"), book("001 7", "003 XX-Tern", title="Other")),
    "a first edition with its year": (book("250 ## $a 1st ed. 2019."), book("250 ## $a First edition.")),
    "a first edition with its year, and none": (book("250 ## $a 1st ed. 2019."), book()),
    "a common word": tuple(title(f"10 $a Salt roads : $b a {word} history of trade") for word in ("brief", "short")),
    "a vendor's brief record": (book(ISBN, "250 ## $a 2nd ed."), book(ISBN, "300", "264 #1 $b Tern, $c 2019")),
    "a group and its imprint": (book(ISBN), book(ISBN, "300", "264 #1 $b Seabird Group, $c 2019")),
    "both name their print version": tuple(book(*ONLINE, "776 08 $w (OCoLC)7", f"500 ## $a {n}") for n in "12"),
    "a bare copy": (wire("245 00 $a Harbour notes."), wire("245 00 $a Harbour notes.")),
}  # fmt: skip
BY_NUMBER = {
    "ISBN-10 with a qualifier": (book(ISBN), book("020 ## $a 1861972717 (pbk.)")),
    "more ISBNs": (book(ISBN), book(ISBN, *(f"020 ## $a {isbn(n)}" for n in range(3)))),
    "an ISSN alone": (book(SERIAL, "022 ## $a 0000-0019"), book(SERIAL, "022 ## $a 00000019")),
    "DOI": (book("024 7# $a 10.1000/Xy $2 doi"), book("024 7# $a https://doi.org/10.1000/xy $2 doi")),
    "EAN against DOI": (book(ISBN, "024 3# $a 4006381333931"), book(ISBN, "024 7# $a 10.1000/x $2 doi")),
    "a cancelled 024": (book("024 3# $a 4006381333931"), book("024 3# $z 4006381333931")),
    "ISMN": (book("024 2# $a M-2306-7118-7"), book("024 2# $a 979-0-2306-7118-7")),
    "028 in another case": (book("028 01 $a ODE 123"), book("028 01 $a ode-123")),
    "015": (book("015 ## $a f19-123 $2 skl"), book("015 ## $a f19123 $2 skl")),
    "OCLC": (book("035 ## $a (OCoLC)ocm00012345"), book("035 ## $a (OCoLC)12345")),
    "a former OCLC number": (book("019 ## $a 7", "035 ## $a (OCoLC)8"), book("001 ocm00000007")),
    "LCCN": (book("010 ## $a    85-2 "), book("010 ## $a 85000002")),
    "a copyright year": (book(ISBN, fixed(2022), "264 #1 $c 2022, ©2019"), book(ISBN)),
    "an unknown year": (book(ISBN, fixed("uuuu"), UNDATED), book(ISBN)),
    "reprints": (book(ISBN, REPRINTED), book(ISBN, REPRINTED, year=2023)),
}


@pytest.mark.parametrize("name", LOOK_ALIKES)
async def test_a_look_alike_is_no_match(name):
    assert await verdicts(*LOOK_ALIKES[name]) == [False, False]


@pytest.mark.parametrize("name", DUPLICATES)
async def test_a_duplicate_is_found(name):
    assert await verdicts(*DUPLICATES[name]) == [True, True]


@pytest.mark.parametrize("name", BY_NUMBER)
async def test_a_standard_number_alone_finds_it(name):
    assert await verdicts(*BY_NUMBER[name], validator_match_packages="STANDARD_IDS") == [True, True]


@pytest.mark.parametrize("packages", ["CONTENT", "CONTENTALT"])
async def test_an_article_is_found_by_its_host_among_many_namesakes(packages):
    editorials = [book(ARTICLE, f"773 0# $w (FI-MELINDA){n:09}", title="Editorial") for n in range(1, 201)]
    incoming = book(ARTICLE, "773 0# $w (FIN01)000000170", title="Editorial")

    matching, _ = await find(incoming, editorials, validator_match_packages=packages)

    assert [found.id for found in matching.matches] == ["170"]


async def test_many_identical_records_are_still_duplicates():
    matching, _ = await find(book(), [book()] * 160, validator_match_packages="CONTENTALT")

    assert (len(matching.matches), matching.reports[0].stop_reason) == (10, "maxMatches")


async def test_a_search_that_was_cut_short_is_not_no_match_unless_the_setting_says_so():
    bare = wire("245 00 $a Collected poems.")

    assert (await find(bare, CROWD))[1].message.endswith("(maxCandidates)")
    assert (await find(bare, CROWD, accept_zero_with_max_candidates=True))[1] is None


async def test_of_equal_matches_the_national_librarys_comes_first_and_one_in_capitals_last():
    source = "SID ## $c 1 $b north"
    catalogue = [book(source, title="SALT ROADS"), book(source), book(source, "LOW ## $a FIKKA")]

    assert [found.id for found in (await find(book(source), catalogue))[0].matches] == ["3", "2", "1"]


async def test_a_candidate_that_cannot_be_scored_is_not_no_match():
    broken = replace(CONTENT, features=(Feature("broken", lambda a, b: 1 / 0, {"same": 9}),))

    matching, doubt = await find(book(), [book()], DuplicateFinder(Matcher((broken,))))

    assert "ZeroDivisionError" in doubt.message
    assert matching.reports[0].stop_reason == "matchErrors"


async def test_a_match_is_explained_and_a_near_miss_is_kept():
    matching, _ = await find(book(), [book("264 #1 $a Whitby : $b Gull, $c 2019."), book("500 ## $a A note.")])

    [match], [near] = matching.matches, matching.near_misses
    assert match.score.points == CONTENT.prior + sum(piece.points for piece in match.score.evidence)
    assert [(e.feature, e.incoming, e.candidate) for e in near.score.evidence if e.points < 0] == [
        ("publisher", "Tern Press", "Gull")
    ]


@given(st.integers(0, 10**8 - 1))
def test_both_lengths_of_an_isbn_are_one_number(number):
    long, short = identifiers.isbn_spellings(isbn(number))

    assert identifiers.isbn13(f"ISBN {short[:1]}-{short[1:5]}-{short[5:].lower()} (v. 2)") == long == isbn(number)


@given(st.from_regex(r"97[89][0-9]{9}", fullmatch=True))
def test_isbns_are_checked_and_shortened_as_stdnum_does(start):
    for number in (f"{start}{check}" for check in "0123456789X"):
        is_valid = stdnum.ean.is_valid(number)
        short = [stdnum.isbn.to_isbn10(number)] if is_valid and number.startswith("978") else []

        assert identifiers.is_valid_isbn(number) == is_valid
        assert identifiers.isbn_spellings(number) == [number, *short]


ODD_TEXT = st.text('ab 12²٣½Ⅳ"\\*^(),.:=-[]äİ世\u0301\u093f', max_size=14)
ODD_TAGS = "010 020 022 024 028 034 035 041 100 110 245 246 250 255 264 300 490 773 880 SID".split()
ODD_FIELDS = st.builds("{} 14 ${} {}".format, st.sampled_from(ODD_TAGS), st.sampled_from("aaabcgnptvw6"), ODD_TEXT)


@given(st.lists(ODD_FIELDS, max_size=12), ODD_TEXT)
async def test_any_record_matches_its_own_copy(fields, fixed_field):
    record = wire(f"008 {fixed_field}", "245 10 $a Salt roads", *fields)

    assert (await find(record, [record]))[0].matches


@pytest.mark.parametrize("threshold", [0.9, 0.1])
def test_giving_up_early_changes_no_match_and_no_near_miss(threshold):
    package, shortened = replace(CONTENT, threshold=threshold), 0
    for records in [*LOOK_ALIKES.values(), *DUPLICATES.values()]:
        pair = Pair(*(Facts(to_pymarc(record), PROFILE.conventions) for record in records))
        quick, whole = pair.score(package), pair.score(package, in_full=True)
        shortened += quick != whole
        assert quick == whole or max(quick.probability, whole.probability) < min(NEAR_MISS, threshold)
    assert shortened > 5


async def test_a_shared_standard_number_always_earns_a_note():
    other = book(ISBN, "035 ## $a (XX-Tern)2", title="Diesel repair", author="Vance, Ted")
    matching, _ = await find(book(ISBN, "035 ## $a (XX-Tern)1"), [other])
    outcome = Outcome(1, Operation.CREATE)
    note_near_misses(outcome, matching.near_misses)

    assert outcome.notes == [
        "It shares ISBN 9781861972712 with 1, but they differ in title, creators, differing words."
    ]
    assert outcome.warnings[0].code == "shared_number"
