"""Matching under each library system's profile, against a stand-in for that system."""

from contextlib import asynccontextmanager
from xml.sax.saxutils import escape

import pytest

from importer.catalogue import SearchError, cql
from importer.catalogue.sru import SruCatalogue
from importer.catalogue.sru_client import SruClient
from importer.marc.wire import to_pymarc
from importer.profiles import load_profile
from matchers import Role, Term
from matchers.engine import Matcher
from matchers.facts import Facts
from matchers.packages import CONTENT, STANDARD_IDS
from tests.rig.records import book, payload
from tests.rig.sru_systems import PLAIN, SYSTEMS, StandIn, diagnostic
from tests.rig.web import WebServer

ISBN = "020 ## $a 9781861972712"


@asynccontextmanager
async def catalogue_of(answer, name):
    profile = load_profile(name)
    with WebServer(answer) as server:
        client = SruClient(server.url, profile.sru, patience=0)
        yield SruCatalogue(client, profile)
        await client.close()


async def matched(record, catalogue, packages=(STANDARD_IDS, CONTENT)):
    return await Matcher(packages).match(Facts(to_pymarc(record)), catalogue)


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("without", [(), ("100",)])
async def test_a_copy_is_found_by_its_title_after_its_isbn_found_another_book(name, without):
    id_line = SYSTEMS[name].id_line.format
    records = [book(id_line(1), ISBN, title="Pond life", author="Wren, Tove"), book(id_line(2), *without)]
    async with catalogue_of(StandIn(SYSTEMS[name], records), name) as catalogue:
        result = await matched(book(ISBN, *without), catalogue)

    assert [match.candidate.id for match in result.matches] == ["2"]


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize(("held", "sent"), [("020 ## $a 978-1-86197-271-2", ISBN), ("022 ## $a 0317-8471",) * 2])
async def test_a_standard_number_finds_its_record(name, held, sent):
    async with catalogue_of(StandIn(SYSTEMS[name], [book(SYSTEMS[name].id_line.format(7), held)]), name) as catalogue:
        result = await matched(book(sent), catalogue, (STANDARD_IDS,))

    assert result.reports[0].candidates == 1


def test_without_brackets_each_choice_is_a_query_of_its_own():
    terms = (Term(Role.TITLE, ("salt roads", "tides")), Term(Role.AUTHOR, ("marsh",)))

    assert cql.queries(terms, load_profile("evergreen").sru) == [
        'dc.title="roads" and dc.title="salt" and dc.creator="marsh"',
        'dc.title="tides" and dc.creator="marsh"',
    ]


async def test_a_record_that_two_queries_find_is_one_candidate():
    async with catalogue_of(StandIn(SYSTEMS["evergreen"], [book("001 7")]), "evergreen") as catalogue:
        hits = await catalogue.search((Term(Role.TITLE, ("salt", "roads")),), limit=5, known=())

    assert [candidate.id for candidate in hits.candidates] == ["7"]


async def test_a_year_is_never_searched_for_alone(tmp_path):
    (tmp_path / "p.toml").write_text('sru.indexes.title = ""')
    async with catalogue_of(StandIn(PLAIN, [book("001 7")]), str(tmp_path / "p.toml")) as catalogue:
        assert not (await matched(book("100"), catalogue)).could_search


def test_what_alma_adds_for_display_is_not_merged_back(importer, tmp_path):
    (tmp_path / "in.json").write_bytes(payload([book("650 #0 $a Salt.")]))
    with WebServer(StandIn(SYSTEMS["alma"], [book("001 991", "AVA ## $e available")])) as server:
        importer("check", "in.json", "--catalogue", server.url, "--profile", "alma", "--merge", "--output", "out.mrk")

    merged = (tmp_path / "out.mrk").read_text()
    assert ("=001  991" in merged, "Salt." in merged, "AVA" in merged) == (True, True, False)


@pytest.mark.parametrize("pack", [str, escape])
async def test_a_surrogate_diagnostic_is_passed_on(pack):
    answer = StandIn(PLAIN, [book("001 7")], show=lambda _: pack(diagnostic(1, "No MARC here")))
    async with catalogue_of(answer, "marc21") as catalogue:
        assert "No MARC here" in (await matched(book(), catalogue)).failures[0]
        with pytest.raises(SearchError, match="No MARC here"):
            await catalogue.fetch("7")
