from dataclasses import replace

import pytest

from importer.control.health import examine_catalogue
from tests.rig.records import book
from tests.rig.sru_systems import PLAIN, SYSTEMS, StandIn, diagnostic
from tests.rig.web import Answer, WebServer

KOHA = SYSTEMS["koha"]
OLD_IMPRINT = ("264", "260 ## $a Leeds : $b Moorland, $c 2019.")
NUMBERS = ("010 ## $a 2019012345", "020 ## $a 9780306406157", "022 ## $a 0317-8471", "035 ## $a (OCoLC)4711")


def shelf(system, *more):
    extras = [OLD_IMPRINT, NUMBERS, ("020 ## $a 978-1-86197-271-2",), *[()] * 12]
    return [
        book(system.id_line.format(n), *extra, *(line.format(n + 1) for line in more), title=f"History of tide {n}")
        for n, extra in enumerate(extras, 1)
    ]


@pytest.fixture
def examined(tmp_path):
    async def examine(answer, profile="", record_id=""):
        (tmp_path / "p.toml").write_text(profile)
        with WebServer(answer) as server:
            return [result async for result in examine_catalogue(server.url, str(tmp_path / "p.toml"), record_id)]

    return examine


def remedies(results):
    return [result.remedy for result in results if not result.ok]


@pytest.mark.parametrize("name", SYSTEMS)
async def test_each_built_in_profile_is_proved_on_its_system(examined, name):
    results = await examined(StandIn(SYSTEMS[name], shelf(SYSTEMS[name])), f'extends = "{name}"')

    assert [str(result) for result in results if not result.ok] == []
    assert all("publisher_number" in each.check or "(identifier)" in each.check for each in results if each.cause)


@pytest.mark.parametrize(
    ("system", "profile", "remedy"),
    [
        (KOHA, 'extends = "koha"\nidentity.id_field = "001"', 'identity.id_field = "999 $c"'),
        (KOHA, 'extends = "koha"\nsru.indexes.year = "dc.date"', "sru.indexes.year"),
        (KOHA, 'extends = "koha"\nsru.indexes.publisher = "dc.publisher"', "sru.indexes.publisher"),
        (KOHA, 'extends = "koha"\nsru.hyphenated_isbns = false', "sru.hyphenated_isbns = true"),
        (SYSTEMS["folio"], 'extends = "folio"\nsru.record_schema = "marcxml"', "sru.record_schema"),
        (SYSTEMS["alma"], 'extends = "alma"\nsru.indexes.lccn = "alma.lcn"', "sru.indexes.lccn"),
        (SYSTEMS["alma"], 'extends = "alma"\nsru.indexes.id = "alma.id"', "sru.indexes.id"),
        (SYSTEMS["alma"], 'extends = "alma"\nsru.indexes.issn = ""', "sru.indexes.identifier"),
        (PLAIN, 'sru.indexes.author = "dc.title"', "sru.indexes.author"),
        (PLAIN, 'sru.indexes.title = "dc.titel"', "sru.indexes.title"),
        (PLAIN, 'sru.key_indexes."022 $a" = "dc.title"', 'sru.key_indexes."022 $a"'),
        (PLAIN, "sru.anchoring = true\nsru.truncation = true", "sru.anchoring = false"),
        (replace(PLAIN, not_is_and=True), "", "sru.exclusions = 0"),
        (replace(PLAIN, drops_brackets=True), "", "sru.brackets = false"),
    ],
)
async def test_one_wrong_key_is_the_one_that_is_named(examined, system, profile, remedy):
    [named] = remedies(await examined(StandIn(system, shelf(system)), profile))

    assert remedy in named


async def test_an_001_that_is_another_records_id_is_noticed(examined):
    results = await examined(StandIn(KOHA, shelf(KOHA, "001 {}")), 'extends = "koha"\nidentity.id_field = "001"')

    [failure] = [str(result) for result in results if not result.ok]
    assert "in 001, but rec.id=" in failure
    assert "999 $c" in failure


async def test_what_the_server_sends_in_place_of_records_is_quoted(examined):
    results = await examined(StandIn(PLAIN, shelf(PLAIN), show=lambda _: diagnostic(67, "Not in this schema")))

    [failure] = [str(result) for result in results if not result.ok]
    assert "Not in this schema" in failure


async def test_nothing_is_proved_without_a_record_until_one_is_named(examined):
    answer = StandIn(PLAIN, [book("001 77", title="Vuorovesi", year=1901)])

    assert ["--record" in remedy for remedy in remedies(await examined(answer))] == [True]
    assert remedies(await examined(answer, record_id="77")) == []
    assert len(remedies(await examined(StandIn(PLAIN, shelf(PLAIN)), record_id="77"))) == 1


async def test_a_guess_that_is_too_much_for_the_server_is_passed_over_but_an_outage_is_not(examined):
    answer = StandIn(PLAIN, shelf(PLAIN))

    def busy_for(text):
        return lambda asked: Answer(status=503) if text in asked.query["query"] else answer(asked)

    assert remedies(await examined(busy_for("allRecords"))) == []
    assert ["were not made" in remedy for remedy in remedies(await examined(busy_for(" or ")))] == [True]


def test_the_command_needs_no_other_server_or_setting(importer):
    with WebServer(StandIn(KOHA, shelf(KOHA))) as server:
        right, wrong = (importer("doctor", "--catalogue", server.url, *more) for more in (["--profile", "koha"], []))

    assert (right.returncode, wrong.returncode) == (0, 1)
    assert 'identity.id_field = "999 $c"' in wrong.stdout
