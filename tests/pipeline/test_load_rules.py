"""Match keys, actions and the five recipes, each as a load of a few records against a small catalogue."""

from contextlib import aclosing, closing
from datetime import date
from pathlib import Path

import pytest

from importer.catalogue.local import LocalIndex
from importer.catalogue.sru import SruCatalogue
from importer.decision.request import Decision, Instructions, Request
from importer.kinds.api import JobDescription
from importer.kinds.deciding import decide_all
from importer.kinds.marc.steps import MarcSteps
from importer.marc.entry import Entry
from importer.pipeline.duplicates import DuplicateFinder
from importer.pipeline.one_record import Pipeline
from importer.problem import UsageError
from importer.profiles import from_values, load_profile
from importer.report.rows import status_of
from importer.settings import MatchSettings
from tests.rig.catalogue import ISBN
from tests.rig.records import book, fixed, lines

RECIPES = Path(__file__).parents[2] / "examples/loads"
PROXY = "https://proxy.example.org/login?url="
TERN_LINK = "856 40 $u https://ebooks.tern.example/new"
OTHER_LINK = "856 41 $u https://gull.example/1"
KEY = "980 ## $a PO-1"


def recipe(name):
    return load_profile(str(RECIPES / f"{name}.toml"))


def rules(keys=("980 $a",), **actions):
    return from_values({"name": "test", "matching": {"keys": list(keys)}, "actions": actions})


def leader(status="n", level=" "):
    return f"LDR 00000{status}am a2200000{level}i 4500"


async def load(profile, incoming, catalogue=(), **instructions):
    asked = Instructions(**{"load_date": date(2031, 4, 9)} | instructions)

    async def requests():
        for position, record in enumerate(incoming, 1):
            yield Request(asked, Entry(record, position=position))

    with closing(LocalIndex.create(profile)) as index:
        for number, record in enumerate(catalogue, 1):
            index.add(f"{number:09}", record.with_id(f"{number:09}"))
        pipeline = Pipeline(profile, DuplicateFinder.configured(profile, MatchSettings()), index)
        with closing(MarcSteps(JobDescription(asked), pipeline)) as steps:
            async with aclosing(decide_all(steps, requests(), 1)) as outcomes:
                return [outcome async for outcome in outcomes]


async def statuses(*arguments, **instructions):
    return list(map(status_of, await load(*arguments, **instructions)))


async def loaded_twice(profile, incoming, catalogue):
    """The first run's outcomes. The second, a month later, must change nothing."""
    first = await load(profile, incoming, catalogue)
    after = {f"{number:09}": record for number, record in enumerate(catalogue, 1)}
    after |= {outcome.record_id or f"new {outcome.position}": outcome.result for outcome in first if outcome.result}
    second = await statuses(profile, incoming, after.values(), load_date=date(2031, 5, 9))
    assert not {"CREATED", "UPDATED"} & set(second)
    return first


def tern(number, *more):
    return book(f"001 t{number}", "003 XX-Tern", TERN_LINK, "938 ## $a Tern", *more, title=f"Tides {number}")


async def test_the_ebook_recipe():
    old_link = f"856 40 $u {PROXY}https://ebooks.tern.example/old"
    ours = book("035 ## $a (XX-Tern)t1", old_link, OTHER_LINK, "949 ## $i BAR1")
    twin_without_the_id = book(fixed(2019, form="o"), title="Tides 2")

    updated, created = await loaded_twice(recipe("ebooks"), [tern(1), tern(2)], [ours, twin_without_the_id])

    new_link = f"856 40 $u {PROXY}https://ebooks.tern.example/new $z Members only"
    assert lines(updated.result, "245", "856", "949") == [*lines(ours, "245"), OTHER_LINK, new_link, "949 ## $i BAR1"]
    expected = [fixed(2019, form="o"), "035 ## $a (XX-Tern)t2", "793 0# $a Tern eBooks", new_link]
    assert lines(created.result, "001", "003", "008", "035", "793", "856", "938") == expected


async def test_the_deletions_recipe():
    ours = [book(f"035 ## $a (XX-Tern)t{n}", "793 0# $a Tern eBooks", TERN_LINK) for n in (1, 2)]
    ours[1].fields += book(OTHER_LINK).fields[-1:]
    incoming = [tern(1, leader("d")), tern(2), tern(3), tern(4, leader("d"))]

    gone, shared, *unknown = await loaded_twice(recipe("ebook-deletions"), incoming, ours)

    assert (gone.result.leader[5], lines(gone.result, "793", "856")) == ("d", [])
    assert (shared.result.leader[5], lines(shared.result, "793", "856")) == ("n", [OTHER_LINK])
    assert list(map(status_of, unknown)) == ["SKIPPED", "SKIPPED"]


async def test_the_oclc_recipe():
    local = ["090 ## $a Q1", "500 ## $a Signed. $5 XX-Ours", "590 ## $a Gift.", "690 ## $a Local", "949 ## $i BAR1"]
    ours = [book("035 ## $a (OCoLC)ocm00000011", "504 ## $a Old.", *local)]
    ours += [book(f"035 ## $a (OCoLC){number}") for number in (21, 22)]
    dropped = ["029 1# $a AU@", "090 ## $a Z9", "650 #6 $a Sel", "938 ## $a Tern"]
    update = book("001 ocn000000012", "003 OCoLC", "019 ## $a 11", "650 #0 $a Salt", *dropped, title="Renamed")
    incoming = [update, book("019 ## $a 21", "035 ## $a (OCoLC)22"), book("035 ## $a (OCoLC)99")]

    replaced, held, unknown = await loaded_twice(recipe("oclc-updates"), incoming, ours)

    numbers = ["001 000000001", "019 ## $a 11", "035 ## $a (OCoLC)12", "035 ## $z (OCoLC)11"]
    described = lines(update, "008", "100", "245", "264", "300")
    assert sorted(lines(replaced.result)) == sorted([*numbers, *described, "650 #0 $a Salt", *local])
    assert [warning.code for warning in replaced.warnings] == ["other_title"]
    assert (status_of(held), held.verdict.ids, status_of(unknown)) == (
        "CONFLICT",
        ("000000002", "000000003"),
        "SKIPPED",
    )


async def test_the_shelf_ready_recipe():
    order = book(leader(level="5"), KEY + " $b 12.50", "263 ## $a 1904", "500 ## $a On order.", "300", title="SALT RDS")
    full = book(ISBN, "942 ## $c REF", "300 ## $a xii, 212 pages")
    shipped = ("050 00 $a HD9213 $b .M37", "650 #0 $a Salt")
    incoming = [
        book(KEY, "949 ## $i B1", "949 ## $i B2", *shipped),
        book(ISBN, "980 ## $a PO-2", "949 ## $i B3", *shipped),
    ]

    over_order, over_full = await loaded_twice(recipe("shelf-ready"), incoming, [order, full])

    items = [f"952 ## $p B{number} $o HD9213 .M37" for number in (1, 2, 3)]
    assert lines(over_order.result, "263", "500", "942", "952", "980") == [
        "942 ## $c BOOK",
        *items[:2],
        KEY + " $b 12.50",
    ]
    assert lines(over_order.result, "245") == lines(incoming[0], "245")
    assert lines(over_full.result, "300", "942", "952") == [
        "300 ## $a xii, 212 pages ; $c 21 cm",
        "942 ## $c REF",
        items[2],
    ]


async def test_the_government_recipe():
    purl = "https://purl.example.gov/doc1"
    wanted = ("035 9# $a gp^1", "074 ## $a 0556-C (online)", f"856 40 $u {PROXY}{purl}", OTHER_LINK)
    incoming = [book(f"035 ## $a (OCoLC){number}", *wanted) for number in (1, 2)]
    incoming += [book("074 ## $a 0001"), book("074 ## $a 0556-C", "007 he bmb024baca")]

    created, merged, *skipped = await loaded_twice(recipe("government"), incoming, [book("035 ## $a (OCoLC)2")])

    for outcome, status in ((created, "CREATED"), (merged, "UPDATED")):
        added = ["590 ## $a Depository item $d 2031-04-09", f"856 40 $u {purl}"]
        assert (status_of(outcome), lines(outcome.result, "590", "856"), outcome.warnings) == (status, added, [])
    assert [outcome.verdict.rule for outcome in skipped] == ["Only our item numbers", "No microfiche"]


@pytest.mark.parametrize(
    ("key", "ours", "theirs", "other"),
    [
        ("isbn", ISBN, "020 ## $a 1-86197-271-7 (pbk.)", ISBN.replace("$a", "$z")),
        ("oclc", "035 ## $z (OCoLC)ocm00000007", "035 ## $a (OCoLC)7", "035 ## $a (XX)7"),
        ("035 (XX-Tern)", "035 ## $a (xx-tern) A7", "035 ## $a (XX-Tern)a7", "035 ## $a (XX-Gull)a7"),
        ("028 $ab", "028 42 $a 1001 $b Reel", "028 40 $a 1001 $b REEL.", "028 02 $a 1001 $b Gull"),
        ("980 $a", "980 ## $a po-7.", "980 ## $a PO-7", "980 ## $a PO7"),
    ],
)
async def test_only_the_key_decides(key, ours, theirs, other):
    incoming = [book(theirs, title="Quite other"), book(other)]

    assert await statuses(rules([key]), incoming, [book(ours)]) == ["DUPLICATE", "CREATED"]
    assert await statuses(rules([key]), [book(ours), *incoming]) == ["CREATED", "DUPLICATE", "CREATED"]


async def test_the_description_is_a_fallback_only_if_asked():
    assert await statuses(rules(["980 $a", "description"]), [book(KEY)], [book()]) == ["DUPLICATE"]
    [keyless] = await load(rules(), [book()], [book()])
    assert (status_of(keyless), keyless.warnings[0].code) == ("CREATED", "no_match_key")


def test_a_key_without_an_sru_index_is_refused_at_the_start():
    profile = rules()

    with pytest.raises(UsageError, match=r'sru\.key_indexes\."980 \$a"'):
        Pipeline(profile, DuplicateFinder.configured(profile, MatchSettings()), SruCatalogue(None, profile))


@pytest.mark.parametrize(
    ("case", "copies", "action", "status"),
    [
        *[("no_match", 0, *pair) for pair in {"skip": "SKIPPED", "refuse": "ERROR", "hold": "CONFLICT"}.items()],
        *[("one_match", 1, *pair) for pair in {"create": "CREATED", "refuse": "DUPLICATE", "edit": "SKIPPED"}.items()],
        *[("one_match", 1, action, "UPDATED") for action in ("merge", "replace", "delete")],
        ("several_matches", 2, "", "CONFLICT"),
        ("several_matches", 2, "merge", "UPDATED"),
    ],
)
async def test_each_action_gives_its_status(case, copies, action, status):
    assert await statuses(rules(**{case: action}), [book(KEY, "650 #0 $a Salt")], [book(KEY)] * copies) == [status]


async def test_a_withdrawal_can_delete_its_match_and_is_never_created():
    incoming = [book(leader("d"), KEY), book(leader("d"), "980 ## $a PO-2")]
    deleted, unknown = await load(rules(withdrawal="delete"), incoming, [book(KEY, "852 ## $b MAIN")])

    assert (deleted.result.leader[5], status_of(unknown)) == ("d", "SKIPPED")
    assert [(warning.code, warning.place) for warning in deleted.warnings] == [("has_holdings", "852")]


@pytest.mark.parametrize("action", ["merge", "replace", "edit"])
@pytest.mark.parametrize(
    ("rule", "notes"),
    [
        ("keep_ours", ["500 ours", "504 ours"]),
        ("take_theirs", ["500 theirs", "504 ours", "520 theirs"]),
        ("replace", ["500 theirs", "520 theirs"]),
        ("append", ["500 ours", "500 theirs", "504 ours", "520 theirs"]),
        ("add_if_absent", ["500 ours", "504 ours", "520 theirs"]),
    ],
)
async def test_a_rule_for_a_tag_outweighs_the_action(action, rule, notes):
    ours = book(KEY, "500 ## $a ours", "504 ## $a ours")
    theirs = book(KEY, "500 ## $a theirs", "520 ## $a theirs", "650 #0 $a Salt")

    by_tag = {"append": ["650"]} | {rule: ["5XX", "650"] if rule == "append" else ["5XX"]}

    [outcome] = await load(rules(one_match=action, **by_tag), [theirs], [ours])

    assert [line.replace(" ## $a", "") for line in lines(outcome.result, "500", "504", "520")] == notes


@pytest.mark.parametrize(("by_tag", "places"), [({}, ["MAIN"]), ({"append": ["852"]}, ["MAIN", "ANNEX"])])
async def test_incoming_holdings_come_in_only_by_a_rule(by_tag, places):
    ours, theirs = book(KEY, "852 ## $b MAIN"), book(KEY, "852 ## $b ANNEX", "650 #0 $a Salt")

    [outcome] = await load(rules(one_match="merge", **by_tag), [theirs], [ours])

    assert lines(outcome.result, "852") == [f"852 ## $b {place}" for place in places]


async def test_kept_fields_bring_their_other_scripts_under_a_free_number():
    ours = book(KEY, "590 ## $6 880-01 $a Dar.", "880 ## $6 590-01 $a Дар.")
    theirs = book(KEY, "500 ## $6 880-01 $a Sol.", "880 ## $6 500-01 $a Соль.")

    [outcome] = await load(rules(one_match="replace"), [theirs], [ours])

    assert lines(outcome.result, "590", "880") == [
        "590 ## $6 880-02 $a Dar.",
        *lines(theirs, "880"),
        "880 ## $6 590-02 $a Дар.",
    ]


@pytest.mark.parametrize("lesser", [leader(level="7"), "300", "005 20100101000000.0"])
async def test_a_briefer_or_older_record_is_not_laid_over_ours(lesser):
    ours, theirs = book(KEY, "005 20200101000000.0"), book(KEY, lesser, "500 ## $a New.")

    assert await statuses(rules(one_match="replace"), [theirs], [ours]) == ["UPDATED"]
    [outcome] = await load(rules(one_match="replace", never_overlay_with=["briefer", "older"]), [theirs], [ours])
    assert outcome.verdict.rule.startswith("never_overlay_with")


async def test_a_decision_outweighs_the_matcher_but_not_validity():
    incoming = [book(), book(), book(title="Owls"), book("650 #0 $a Salt", year=1999), book(), book("500 ## $a a\tb")]
    chosen = [("create", ""), ("create", ""), ("skip", ""), ("merge", "1"), ("merge", "77"), ("create", "")]
    decisions = {position: Decision(*each) for position, each in enumerate(chosen, 1)}

    found = await statuses(load_profile("marc21"), incoming, [book()], unique=True, decisions=decisions)

    assert found == ["CREATED", "CREATED", "SKIPPED", "UPDATED", "ERROR", "INVALID"]


async def test_a_merge_by_key_into_another_title_is_warned_of_or_held():
    incoming, ours = [book(KEY, title="Diesel repair")], [book(KEY)]
    unchecked = {"name": "test", "matching": {"keys": ["980 $a"]}, "validation": {"checks": []}}

    [warned] = await load(from_values(unchecked | {"actions": {"one_match": "merge"}}), incoming, ours)

    assert [warning.code for warning in warned.warnings] == ["other_title"]
    assert await statuses(rules(one_match="merge", hold_other_titles=True), incoming, ours) == ["CONFLICT"]


async def test_append_adds_no_field_that_differs_only_in_punctuation_or_has_the_same_barcode():
    ours, theirs = book(KEY, "650 #0 $a Owls", "952 ## $p 1 $o OLD"), book(KEY, "650 #0 $a Owls.", "952 ## $p 1 $o NEW")

    assert await statuses(rules(one_match="edit", append=["650", "952 $p"]), [theirs], [ours]) == ["SKIPPED"]
