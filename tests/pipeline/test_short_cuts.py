"""Each way of saving work on a record gives what the plain way gives."""

import re
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from importer.catalogue.local import LocalIndex
from importer.marc.wire import WireField, WireRecord
from importer.profiles import from_values, load_profile
from importer.report.text import printable
from importer.rules import fixes
from matchers import text
from matchers.api import Role, Term
from tests.pipeline.test_load_rules import load
from tests.rig.catalogue import ISBN
from tests.rig.records import book

PROFILE = load_profile("marc21")
TITLES = (
    "Tides of the estuary and the open sea beyond the old harbour",
    "Οδοσήμανση της πόλης",
    "Gull™ № 5",
    "Ebb",
)


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"identity": {"organisation": "XX-Own"}},
        {"fixes": {"remove_fields": ["500"]}},
        {"fixes": {"remove_subfields": ["773 $w"]}},
        {"fixes": {"prefixes": {"w": {"(OLD)": "(NEW)"}}}},
        {"fixes": {"unicode_form": "NFD"}},
    ],
)
async def test_a_record_that_is_never_converted_ends_as_one_that_is(rules, monkeypatch):
    profile, plain = from_values({"name": "test", **rules}), book()
    records = [book("003 XX-Own"), book("003 XX-Other"), book("500 ## $a Déjà vu.", "773 0# $t Host $w (OLD)1")]
    records += [
        WireRecord(plain.leader, [*plain.fields, odd])
        for odd in (WireField("590", None, " ", " "), WireField("009", "local", "1", "2"))
    ]
    quick = await load(profile, records)
    monkeypatch.setattr(fixes, "is_prepared", lambda *_: False)
    assert any(outcome.result for outcome in quick)
    assert quick == await load(profile, records)


async def found_by(index, term):
    return [candidate.id for candidate in (await index.search((term,), limit=10, known=())).candidates]


async def test_an_index_with_a_filter_finds_what_one_without_finds(tmp_path):
    terms = [Term(Role.IDENTIFIER, ("9780000000002", ISBN)), Term(Role.YEAR, ("1066",)), Term(Role.TITLE, ("gulltm",))]
    for title in TITLES:
        terms += [
            Term(Role.TITLE, (title[:length] + ending,), anchored, truncated)
            for length in range(1, len(title) + 1)
            for ending in ("", "q")
            for anchored in (False, True)
            for truncated in (False, True)
        ]
    with closing(LocalIndex.create(PROFILE)) as quick, closing(LocalIndex.create(PROFILE, tmp_path / "i.db")) as plain:
        for index in (quick, plain):
            for title in TITLES:
                index.add(title, book(f"245 00 $a {title}", f"020 ## $a {ISBN}"))
        expected = [await found_by(plain, term) for term in terms]
        assert 100 < sum(map(bool, expected)) < len(terms) - 100
        assert [await found_by(quick, term) for term in terms] == expected


async def test_a_candidate_is_read_once_but_never_after_it_has_changed():
    async def candidate():
        return (await index.search((Term(Role.TITLE, ("ebb",)),), limit=1, known=())).candidates[0].facts

    with closing(LocalIndex.create(PROFILE)) as index:
        index.add("1", book("245 00 $a Ebb"))
        assert await candidate() is await candidate()
        index._database.execute("DELETE FROM records")
        index.add("1", book("245 00 $a Ebb and flow"))
        assert (await candidate()).values("245", "a") == ["Ebb and flow"]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*"ldé1٣.,' _’", "u.", "s.", "000", "st", "ि"]), max_size=12).map("".join))
def test_words_are_the_same_with_every_rewriting_tried(value):
    plain = re.sub(r"\b([ld])'", r"\1 ", text.fold(value, keep="\0")).replace("'", "")
    plain = text._INITIALS.sub(lambda initials: initials[0].replace(".", "") + " ", plain)
    plain = text._marks_as_letters(text._ORDINAL_ENDING.sub("", text._THOUSANDS.sub("", plain)))
    assert text.words(value) == [part for word in text._WORD.findall(plain) for part in text._spelled_out(word)]


def test_every_control_character_but_the_tab_is_escaped():
    escaped = [code for code in range(0x100) if printable(chr(code)) != chr(code)]
    assert escaped == [*range(9), *range(10, 32), *range(0x7F, 0xA0)]
