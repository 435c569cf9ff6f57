import gzip
import re
from contextlib import asynccontextmanager

import pytest
from aiohttp.test_utils import TestClient, TestServer
from lxml import html

from importer.publish.generations.folder import GenerationFolder
from importer.publish.oai.provider import Provider
from importer.web.oai.routes import oai_application
from tests.rig.oai import RECORDS, Reply, publish_at

FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@asynccontextmanager
async def client_of(folder, public_url=None):
    app = oai_application(Provider(GenerationFolder(folder), 2), public_url)
    async with TestClient(TestServer(app), auto_decompress=False, skip_auto_headers=["Accept-Encoding"]) as client:
        yield client


@pytest.fixture
async def client(tmp_path):
    publish_at(tmp_path, "2021-03-01T00:00:00Z", {"1": "a", "2": "", "<i>": ""}, {"a": "<script>alert(1)</script>"})
    async with client_of(tmp_path) as client:
        yield client


async def undated(response):
    return re.sub(rb"<responseDate>.*?<", b"<", await response.read())


@pytest.mark.parametrize("query", ["", "verb=%FF%00", f"{RECORDS}&set=b", "verb=ListSets&resumptionToken=x"])
async def test_errors_are_oai_xml_sent_with_200_as_utf8_text_xml(client, query):
    response = await client.get(f"/oai?{query}")

    assert (response.status, response.headers["Content-Type"]) == (200, "text/xml; charset=UTF-8")
    assert len(Reply(await response.read()).errors) == 1


@pytest.mark.parametrize("path", ["/oai", "/oai/"])
async def test_a_posted_form_equals_get_and_is_not_redirected(client, path):
    posted = await client.post(path, data=RECORDS, headers=FORM, allow_redirects=False)

    assert Reply(await posted.read()).ids == ["1", "2"]
    assert await undated(posted) == await undated(await client.get(f"/oai?{RECORDS}"))


@pytest.mark.parametrize(
    ("accepted", "is_packed"),
    [("gzip", True), ("deflate, GZIP;q=0.5", True), ("gzip; q=0.0, identity", False), ("identity", False)],
)
async def test_a_reply_is_compressed_only_for_a_client_that_accepts_gzip(client, accepted, is_packed):
    response = await client.get(f"/oai?{RECORDS}", headers={"Accept-Encoding": accepted})
    body = await response.read()

    assert response.headers.get("Content-Encoding") == ("gzip" if is_packed else None)
    assert Reply(gzip.decompress(body) if is_packed else body).ids == ["1", "2"]


async def test_a_harvester_that_asks_for_html_as_java_does_still_gets_xml(client):
    response = await client.get(f"/oai?{RECORDS}", headers={"Accept": "text/html, image/gif, */*; q=.2"})
    assert await undated(response) == await undated(await client.get(f"/oai?{RECORDS}"))


async def test_a_request_past_the_limit_is_refused_and_the_next_is_served(client):
    query = "verb=ListRecords&resumptionToken="
    for response in (
        await client.post("/oai", data=query + "x" * 500_000),
        await client.get(f"/oai?{query}{'x' * 20_000}"),
    ):
        assert "longer than 16,384 bytes" in Reply(await response.read()).texts("error")[0]
    assert (await client.get(f"/oai?{query}{'x' * 40_000}")).status == 400
    assert (await client.get("/oai?verb=Identify")).status == 200


async def test_the_base_url_is_the_one_asked_for_unless_one_is_given(client, tmp_path):
    async def base_url(client, host):
        response = await client.get("/oai?verb=Identify", headers={"Host": host})
        return Reply(await response.read()).texts("baseURL")[0]

    assert await base_url(client, "localhost:81") == "http://localhost:81/oai"
    assert await base_url(client, '"?><b>') == f"http://127.0.0.1:{client.port}/oai"
    async with client_of(tmp_path, "https://library.example/harvest") as proxied:
        assert await base_url(proxied, "localhost:81") == "https://library.example/harvest"


async def test_harvesters_are_asked_to_come_back_until_there_is_a_generation(tmp_path):
    folder, paths = tmp_path / "published", ("/oai?verb=Identify", "/", "/readyz")
    async with client_of(folder) as client:
        for path in paths:
            response = await client.get(path)
            assert (response.status, response.headers["Retry-After"]) == (503, "30")
            assert str(tmp_path) not in await response.text()
        assert (await client.get("/healthz")).status == 200

        publish_at(folder, "2021-03-01T00:00:00Z", {"1": ""})

        assert [(await client.get(path)).status for path in paths] == [200, 200, 200]


@pytest.mark.parametrize("kept_bytes", [0, 100_000])
async def test_a_damaged_generation_is_an_outage_and_never_an_empty_list(client, tmp_path, kept_bytes):
    (file,) = tmp_path.glob("*/generation.db")
    whole = file.read_bytes()
    file.write_bytes(whole[:kept_bytes].ljust(len(whole), b"\xff"))
    assert (await client.get(f"/oai?{RECORDS}")).status == 503

    file.write_bytes(whole)
    assert (await client.get(f"/oai?{RECORDS}")).status == 200


async def test_every_link_of_the_pages_for_people_leads_to_a_page_and_text_stays_text(client):
    waiting, seen, words = {""}, set(), ""
    while waiting:
        seen.add(query := waiting.pop())
        page = html.fromstring(await (await client.get(f"/{query}")).text())
        assert not page.xpath("//script | //i | //*[@class='error']"), query
        waiting |= {link for link in page.xpath("//a/@href") if link.startswith("?")} - seen
        words += page.text_content()

    for text in ("Library catalogue", "<script>alert(1)</script>", "<i>", "$a Salt roads", "starts at 3 of 3"):
        assert text in words
