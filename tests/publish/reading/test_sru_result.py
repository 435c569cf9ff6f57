import random

import pytest

from importer.problem import OutageError, UsageError
from importer.publish.reading import sru
from importer.publish.selection import Selection
from tests.rig.catalogue import CATALOGUE
from tests.rig.readings import read
from tests.rig.records import LEADER
from tests.rig.web import Answer, WebServer

DIAGNOSTIC = "<diagnostic><uri>info:srw/diagnostic/1/{}</uri><message>No luck</message></diagnostic>"
RECORD = (
    f'<record xmlns="http://www.loc.gov/MARC21/slim"><leader>{LEADER}</leader>'
    '<controlfield tag="001">{}</controlfield></record>'
)


class Server:
    def __init__(self, count=12, cap=5, before_page=lambda server, start: None):
        self.ids = [str(number) for number in range(count)]
        self.cap, self.before_page = cap, before_page

    def __call__(self, asked):
        start = int(asked.query["startRecord"])
        if answer := self.before_page(self, start):
            return answer
        page = self.ids[start - 1 :][: min(self.cap, int(asked.query["maximumRecords"]))]
        data = (RECORD.format(each) if each else DIAGNOSTIC.format(64) for each in page)
        records = "".join(f"<record><recordData>{each}</recordData></record>" for each in data)
        return reply(len(self.ids), f"<records>{records}</records>")

    async def read(self):
        with WebServer(self) as web:
            return await read(web.url, query="all")


def reply(total, inner):
    counted = f"<numberOfRecords>{total}</numberOfRecords>"
    return Answer(f"<searchRetrieveResponse>{counted}{inner}</searchRetrieveResponse>".encode())


@pytest.fixture(autouse=True)
def _no_patience(monkeypatch):
    monkeypatch.setattr(sru, "PATIENCE_SECONDS", 0)


async def test_a_real_server_gives_every_record_once(zebra):
    result = await read(f"{zebra.url}?query=rec.id%3D0*")

    assert sorted(result.ids) == sorted(record.control("001") for record in CATALOGUE)
    assert result.reading.why_incomplete == ""


@pytest.mark.parametrize(("count", "cap"), [(0, 5), (1, 5), (5, 5), (6, 5), (4, 1), (5, 2), (120, 1000)])
async def test_a_server_that_caps_its_pages_gives_every_record(count, cap):
    server = Server(count, cap)

    result = await server.read()

    assert (result.ids, result.reading.total, result.reading.why_incomplete) == (server.ids, count, "")


async def test_a_shift_that_keeps_the_total_is_seen():
    def reindex(server, start):
        if start == 5:
            server.ids = [*server.ids[1:], "new"]

    result = await Server(before_page=reindex).read()

    assert "no longer the same" in result.reading.why_incomplete


@pytest.mark.parametrize("seed", range(12))
async def test_a_complete_reading_never_misses_a_record_that_stayed(seed):
    chance = random.Random(seed)

    def churn(server, start):
        if chance.random() < 0.3:
            taken = server.ids.pop(chance.randrange(len(server.ids)))
            server.ids.insert(chance.randrange(len(server.ids) + 1), chance.choice([taken, f"new{start}"]))

    server = Server(before_page=churn)
    result = await server.read()

    assert not result.reading.is_complete or {each for each in server.ids if each.isdigit()} <= set(result.ids)


@pytest.mark.parametrize(
    "answer",
    [reply(0, f"<diagnostics>{DIAGNOSTIC.format(number)}</diagnostics>") for number in (61, 60)]
    + [reply(12, ""), reply(5, ""), Answer(status=503)],
)
async def test_a_server_that_stops_midway_leaves_the_reading_incomplete(answer):
    result = await Server(before_page=lambda _, start: start > 1 and answer).read()

    assert (len(result.ids), result.reading.is_complete) == (5, False)
    assert result.reading.had_outage == (answer.status == 503)


async def test_a_surrogate_diagnostic_fails_one_record():
    server = Server()
    server.ids[4] = None

    result = await server.read()

    assert (len(result.ids), result.reading.is_complete) == (11, False)
    assert [(failed.place, "No luck" in failed.cause) for failed in result.failed] == [("record 5", True)]


async def test_a_server_that_ignores_the_start_ends_as_incomplete():
    first = f"<records>{f'<record><recordData>{RECORD.format(1)}</recordData></record>' * 2}</records>"

    result = await Server(before_page=lambda *_: reply(6, first)).read()

    assert (result.ids, result.reading.is_complete) == (["1"], False)


async def test_a_refused_query_is_the_users_fault_and_an_absent_server_is_not():
    with pytest.raises(UsageError, match="No luck"):
        await Server(before_page=lambda *_: reply(0, f"<diagnostics>{DIAGNOSTIC.format(16)}</diagnostics>")).read()
    with pytest.raises(OutageError):
        await Server(before_page=lambda *_: Answer(status=503)).read()


async def test_there_must_be_one_query():
    with WebServer(Server()) as web:
        with pytest.raises(UsageError, match="needs a query"):
            await read(web.url)
        with pytest.raises(UsageError, match="gives another"):
            await read(f"{web.url}/?query=a", query="b")


def test_a_shown_source_has_no_password():
    assert Selection(source="http://me:p@ss@localhost/db?x-key=s").shown_source == "http://localhost/db"
