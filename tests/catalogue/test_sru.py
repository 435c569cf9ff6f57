import gzip
from contextlib import asynccontextmanager
from itertools import repeat
from xml.sax.saxutils import escape

import pytest

from importer.catalogue import SearchError, sru_client, sru_http
from importer.catalogue.sru import SruCatalogue
from importer.catalogue.sru_client import SruClient
from importer.marc.marcxml import write_marcxml
from importer.problem import OutageError
from importer.profiles import load_profile
from importer.runtime.backoff import retry_after
from matchers import Role, Term
from tests.rig.catalogue import OWLS, SALT
from tests.rig.records import lines, wire
from tests.rig.web import Answer, WebServer

VERSION_1, VERSION_2 = "http://www.loc.gov/zing/srw/", "http://docs.oasis-open.org/ns/search-ws/sruResponse"


def hits(*records, namespace=VERSION_2, pack=str):
    packed = "".join(f"<record><recordData>{pack(write_marcxml(r, 1).decode())}</recordData></record>" for r in records)
    content = f"<numberOfRecords>{len(records)}</numberOfRecords><records>{packed}</records>"
    return Answer(f'<searchRetrieveResponse xmlns="{namespace}">{content}</searchRetrieveResponse>'.encode())


def diagnostic(number, message):
    content = f"<diagnostic><uri>info:srw/diagnostic/1/{number}</uri><message>{message}</message></diagnostic>"
    return Answer(f"<searchRetrieveResponse><diagnostics>{content}</diagnostics></searchRetrieveResponse>".encode())


@asynccontextmanager
async def serving(answer, address="{url}/bib", patience=0.0):
    profile = load_profile("melinda")
    with WebServer(answer) as server:
        url = address.format(url=server.url, host=server.url.removeprefix("http://"))
        client = SruClient(url, profile.sru, concurrency=1, timeout=0.5, patience=patience)
        yield SruCatalogue(client, profile), server
        await client.close()


@pytest.mark.parametrize("namespace", [VERSION_1, VERSION_2])
@pytest.mark.parametrize("pack", [str, escape])
async def test_each_version_and_packing_is_read(namespace, pack):
    async with serving(lambda _: hits(OWLS, SALT, namespace=namespace, pack=pack)) as (catalogue, _):
        assert lines(await catalogue.fetch("000005001")) == lines(SALT)
        assert await catalogue.fetch("000000009") is None


async def test_a_server_that_knows_only_an_old_version_is_asked_in_that():
    async with serving(lambda asked: hits(SALT) if asked.query["version"] == "1.1" else diagnostic(5, "No")) as (
        sru,
        _,
    ):
        assert await sru.fetch("000005001") is not None


async def test_the_urls_own_query_and_credentials_are_kept():
    async with serving(lambda _: hits(), "http://me:p%40ss@{host}/bib?x-key=1&version=1.2") as (catalogue, server):
        await catalogue.fetch('1" or x=*')

    [asked] = server.asked
    assert (asked.query["x-key"], asked.query["version"], asked.query["query"]) == ("1", "1.2", r'rec.id="1\" or x=\*"')
    assert asked.headers["Authorization"] == "Basic bWU6cEBzcw=="


@pytest.mark.parametrize(
    "answer",
    [
        Answer(b"<html><body>Maintenance</body></html>"),
        Answer(b"<html><br>"),
        Answer(status=502),
        Answer(status=401),
        Answer(hits(SALT).body[:-30]),
        Answer(hits(SALT).body, cut_at=50),
        diagnostic(2, "System temporarily unavailable"),
    ],
)
async def test_a_server_in_trouble_is_an_outage_and_not_no_hits(answer):
    async with serving(lambda _: answer) as (catalogue, _):
        with pytest.raises(OutageError):
            await catalogue.fetch("000005001")


async def test_a_diagnostic_is_the_querys_fault():
    async with serving(lambda _: diagnostic(16, "Unsupported index")) as (catalogue, _):
        with pytest.raises(SearchError, match=r"SruSearchError for query: rec\.id=1: Error: Unsupported index"):
            await catalogue.fetch("1")


async def test_a_query_that_alone_crashes_the_server_does_not_hold_up_its_job():
    async with serving(lambda asked: Answer(status=500) if "7" in asked.query["query"] else hits()) as (catalogue, _):
        with pytest.raises(SearchError, match="HTTP 500"):
            await catalogue.fetch("7")


def test_retry_after_is_seconds_or_a_date():
    headers = ["3", "Wed, 01 Jan 2020 00:00:00 GMT", "Wed, 01 Jan 2200 00:00:00 GMT", "soon", None]

    assert list(map(retry_after, headers)) == [3, 0, 600, None, None]


async def test_a_server_that_comes_and_goes_does_not_get_a_query_blamed(monkeypatch):
    monkeypatch.setattr(sru_client, "pauses", lambda: repeat(0))
    empty = Answer(b"<searchRetrieveResponse><numberOfRecords>0</numberOfRecords></searchRetrieveResponse>")
    # The query fails while the probe succeeds; then both fail. Six times over.
    answers = [Answer(status=500), empty, Answer(status=500), Answer(status=500)] * 6 + [empty]
    with WebServer(lambda _: answers.pop(0)) as server:
        client = sru_client.SruClient(server.url, load_profile("marc21").sru)
        await client.search("title=fog")
        await client.close()
    assert answers == []


async def test_a_look_alike_is_read_once_until_the_catalogue_changes_it():
    revised = wire(*lines(SALT), "500 ## $a Revised")
    answers = [hits(SALT), hits(SALT), hits(revised)]
    async with serving(lambda _: answers.pop(0)) as (catalogue, _):
        terms = (Term(Role.TITLE, ("salt",)),)
        first, again, changed = [(await catalogue.search(terms, limit=5, known=())).candidates[0] for _ in range(3)]

    assert again is first
    assert lines(changed.record) == lines(revised)


async def test_a_load_balancers_cookie_is_sent_back():
    answer = Answer(hits().body, headers={"Set-Cookie": "node=b"})
    async with serving(lambda _: answer) as (catalogue, server):
        await catalogue.fetch("1")
        await catalogue.fetch("2")

    assert [asked.headers["Cookie"] for asked in server.asked] == [None, "node=b"]


async def test_a_query_on_which_the_server_hangs_up_is_blamed(monkeypatch):
    monkeypatch.setattr(sru_client, "pauses", lambda: repeat(0))

    def answer(asked):
        if "7" in asked.query["query"]:
            raise ConnectionError
        return hits()

    async with serving(answer) as (catalogue, _):
        with pytest.raises(SearchError, match="the reply is broken"):
            await catalogue.fetch("7")


async def test_a_reply_that_is_not_http_is_an_outage_that_quotes_no_key():
    broken = Answer(headers={"Content-Length": "many"})
    async with serving(lambda _: broken, "{url}/bib?x-id=hush") as (catalogue, _):
        with pytest.raises(OutageError) as raised:
            await catalogue.fetch("1")

    assert "hush" not in str(raised.value)


async def test_a_redirect_is_followed_and_only_the_catalogue_itself_gets_the_login():
    with WebServer(lambda _: hits(SALT)) as elsewhere:

        def answer(asked):
            place = "/moved" if asked.path == "/bib" else f"{elsewhere.url}/new"
            return Answer(status=302, headers={"Location": f"{place}?{asked.query_string}"})

        async with serving(answer, "http://me:secret@{host}/bib") as (catalogue, server):
            assert await catalogue.fetch("000005001") is not None

    asked = [*server.asked, *elsewhere.asked]
    assert [bool(each.headers["Authorization"]) for each in asked] == [True, True, False]
    assert asked[-1].query == asked[0].query


@pytest.mark.parametrize("place", ["/bib", "http://[", "mailto:nobody"])
async def test_a_redirect_that_leads_nowhere_is_an_outage(place):
    async with serving(lambda _: Answer(status=302, headers={"Location": place})) as (catalogue, _):
        with pytest.raises(OutageError, match="the reply is broken"):
            await catalogue.fetch("1")


@pytest.mark.parametrize(("no_proxy", "is_used"), [("", True), ("127.0.0.1", False)])
async def test_the_environments_proxy_is_used(monkeypatch, no_proxy, is_used):
    with WebServer(lambda _: hits()) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", no_proxy)
        async with serving(lambda _: hits()) as (catalogue, server):
            await catalogue.fetch("1")

    assert (bool(proxy.asked), bool(server.asked)) == (is_used, not is_used)


async def test_a_packed_reply_is_read_up_to_the_limit_on_its_unpacked_size(monkeypatch):
    body = hits(SALT).body
    packed = Answer(gzip.compress(body), headers={"Content-Encoding": "gzip"})
    async with serving(lambda _: packed) as (catalogue, _):
        assert await catalogue.fetch("000005001") is not None
        monkeypatch.setattr(sru_http, "MAX_REPLY_BYTES", len(body) - 1)
        with pytest.raises(OutageError, match="larger than"):
            await catalogue.fetch("000005001")
