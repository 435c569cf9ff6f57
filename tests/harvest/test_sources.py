"""Schedules, the rule for links, Dublin Core, archives, and `importer fetch`."""

import asyncio
import zipfile
from contextlib import aclosing
from datetime import UTC, datetime

import pytest

from importer.harvest import addresses
from importer.harvest.addresses import refusal
from importer.harvest.api import HarvestError, Visit
from importer.harvest.downloads import Downloader, GoneError
from importer.harvest.dublin_core import MAPPING, to_marc
from importer.harvest.source import source_of
from importer.harvest.source_kinds import completed, feed, files
from importer.kinds.listed import KINDS
from importer.marc import formats
from importer.problem import UsageError
from tests.rig.generated import generated_books
from tests.rig.records import book, lines, payload, text
from tests.rig.repository import Repository
from tests.rig.web import Answer, WebServer

PRIVATE = "127.0.0.1 10.1.2.3 192.168.0.9 169.254.0.7 100.64.0.1 0.0.0.0 224.0.0.1 ::1 fe80::1 fd00::1"
DISGUISED = "::ffff:10.0.0.1 64:ff9b::7f00:1 2002:a00:1::"


@pytest.mark.parametrize("address", f"{PRIVATE} {DISGUISED}".split())
def test_a_link_may_not_lead_to_a_private_address(address):
    assert "private" in refusal("https", ["93.184.216.34", address], allow_private=False)
    assert refusal("https", [address], allow_private=True) is None


def test_a_link_is_http_or_https():
    refused = [
        bool(refusal(scheme, ["93.184.216.34"], allow_private=False)) for scheme in ("http", "https", "file", "")
    ]
    assert refused == [False, False, True, True]


async def test_a_redirect_is_held_to_the_rule():
    with (
        WebServer(lambda _: Answer()) as other,
        WebServer(lambda _: Answer(status=302, headers={"Location": other.url})) as home,
    ):
        async with aclosing(Downloader(home.url)) as web:
            with pytest.raises(HarvestError, match="private"):
                async with web.get(home.url):
                    pass
    assert other.asked == []


def test_cron_follows_its_time_zone():
    source = source_of({"name": "a", "url": "x", "cron": "30 5 * * *", "time_zone": "Europe/Helsinki"})
    assert [source.next_after(datetime(2025, month, 1, tzinfo=UTC)).hour for month in (1, 7)] == [3, 2]


@pytest.mark.parametrize("wrong", [{"cron": "often"}, {"time_zone": "Mars"}, {"name": "a b"}, {"email": "a@b\nBcc: c"}])
def test_a_wrong_source_is_refused(wrong):
    with pytest.raises(UsageError):
        source_of({"name": "a", "url": "x"} | wrong)


def test_dublin_core_becomes_valid_marc(importer, tmp_path):
    everything = {name: [f"A {name}", f"Another {name}"] for name in MAPPING}
    stated = {"date": ["2019-05-01"], "language": ["fi-FI"], "identifier": ["doi:10.5555/x", "9781861972712", "x1"]}
    records = [
        to_marc(everything | stated),
        to_marc({}),
        *(to_marc({"type": [t]}) for t in ("Image", "Sound", "Dataset")),
    ]
    (tmp_path / "dc.json").write_bytes(payload(records))

    assert [row["problems"] for row in importer("check", "dc.json", "--json").rows] == [[]] * 5
    assert lines(records[0], "020", "245") == ["020 ## $a 9781861972712", "245 10 $a A title"]
    assert (records[0].control("008")[7:11], records[0].control("008")[35:38]) == ("2019", "fin")


async def test_a_file_that_is_being_written_waits(tmp_path):
    async def write():
        with (tmp_path / "growing.json").open("wb", buffering=0) as file:
            while True:
                file.write(b" ")
                await asyncio.sleep(0.01)

    writing, reports = asyncio.create_task(write()), []
    await asyncio.sleep(0)
    visit = Visit(str(tmp_path), {"settle_seconds": "0.3"}, {}, None, reports.append)
    assert ([found async for found in files.folder(visit)], visit.position, reports) == ([], {}, [])
    writing.cancel()


def test_an_archive_stays_in_its_place_and_within_bounds(importer, tmp_path):
    with zipfile.ZipFile(tmp_path / "odd.zip", "w") as archive:
        archive.writestr("../outside.json", payload([book()]))
    with zipfile.ZipFile(tmp_path / "vast.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("vast.json", b" " * (20 << 20))

    assert "Wrote 1 " in importer("fetch", "odd.zip", "--output", "odd.xml").stderr
    assert "Unpack it by hand" in importer("fetch", "vast.zip", "--output", "vast.xml").stderr
    assert {path.name for path in tmp_path.iterdir()} == {"odd.zip", "odd.xml", "vast.zip"}
    assert not (tmp_path.parent / "outside.json").exists()


def test_fetch_recognises_a_repository(importer, tmp_path):
    with WebServer(Repository(generated_books(25), page=10)) as web:
        assert importer("fetch", web.url, "--output", "all.mrk", "--name", "repo").returncode == 0
    assert (tmp_path / "all.mrk").read_text().count("$a(repo)oai:test:") == 25


async def test_a_feed_moves_with_301_and_ends_with_410():
    atom = b'<feed xmlns="http://www.w3.org/2005/Atom"><entry><id>urn:x:1</id><title>Fog</title></entry></feed>'
    answers = [Answer(status=301, headers={"Location": "/new"}), Answer(atom), Answer(status=410)]
    with WebServer(lambda _: answers.pop(0)) as server:
        async with aclosing(Downloader(server.url)) as web:
            visit = Visit(server.url, {}, {}, web, print)
            assert [found.key async for found in feed.harvest(visit)] == ["urn:x:1"]
            with pytest.raises(GoneError):
                await anext(feed.harvest(visit))
    assert [asked.path for asked in server.asked] == ["/", "/new", "/new"]


def test_a_kind_is_added_through_an_entry_point(importer, tmp_path):
    (tmp_path / "ours-1.dist-info").mkdir()
    (tmp_path / "ours-1.dist-info/METADATA").write_text("Name: ours\nVersion: 1\n")
    (tmp_path / "ours-1.dist-info/entry_points.txt").write_text("[importer.sources]\nshelf = ours:shelf\n")
    (tmp_path / "ours.py").write_text(
        "from importer.harvest.api import Found, WireRecord\n"
        "async def shelf(visit):\n"
        "    yield Found(visit.url, WireRecord('00000nam a2200000 i 4500', []))\n"
    )
    importer("fetch", "top", "--kind", "shelf", "--name", "ours", "--output", "out.mrk", PYTHONPATH=str(tmp_path))
    assert "$a(ours)top" in (tmp_path / "out.mrk").read_text()


def test_fetch_fails_if_a_record_or_a_member_is_left_out(importer, tmp_path):
    (tmp_path / "some.jsonl").write_text(f'{text(book())}\n{{"fields": 1}}\n')
    with zipfile.ZipFile(tmp_path / "some.zip", "w") as archive:
        archive.writestr("good.json", payload([book()]))
        archive.writestr("cut.json", payload([book()])[:-20])

    for name, place in (("some.jsonl", "some.jsonl, record 2"), ("some.zip", "some.zip/cut.json")):
        run = importer("fetch", name, "--output", "out.mrk")
        assert (run.returncode, place in run.stderr, "Wrote 1 " in run.stderr) == (1, True, True)


async def test_a_feed_is_read_in_its_order_and_the_first_version_of_an_entry_holds():
    entries = (("b", "Fog, revised"), ("a", "&lt;p>Sea&lt;/p>&lt;p>mist&lt;/p>"), ("b", "Fog"))
    items = "".join(
        f'<item><guid isPermaLink="false">{key}</guid><title>{title}</title></item>' for key, title in entries
    )
    reports = []
    with WebServer(lambda _: Answer(f'<rss version="2.0"><channel>{items}</channel></rss>'.encode())) as server:
        async with aclosing(Downloader(server.url)) as web:
            found = [each async for each in feed.harvest(Visit(server.url, {}, {}, web, reports.append))]

    assert [lines(each.record, "245") for each in found] == [["245 00 $a Fog, revised"], ["245 00 $a Sea mist"]]
    assert [report[:26] for report in reports] == ["b stands in the feed again"]


async def test_a_link_goes_to_the_address_that_was_checked(monkeypatch):
    """The name is never looked up for real, and loopback stands in for a public address."""
    looked_up = []

    async def resolve(host, *_, **__):
        looked_up.append(host)
        return [(0, 0, 0, "", ("127.0.0.1", 0))]

    monkeypatch.setattr(asyncio.get_running_loop(), "getaddrinfo", resolve)
    monkeypatch.setattr(addresses, "_is_public", lambda _: True)
    with WebServer(lambda _: Answer(b"fog")) as server:
        link = server.url.replace("127.0.0.1", "localhost")
        async with aclosing(Downloader("folder")) as web, web.get(link, is_link=True) as reply:
            assert reply.body.read_bytes() == b"fog"

    assert (looked_up, server.asked[0].headers["Host"]) == (["localhost"], link.removeprefix("http://"))


@pytest.mark.parametrize(
    ("declared", "title", "warned"),
    [("utf-8", "Sää".encode() + b" caf\xe9", True), ("utf-8", "Sää café".encode("cp1252"), True),
     ("iso-8859-1", "Sää café".encode(), False), ("iso-8859-1", "Sää café".encode("cp1252"), False)],
)  # fmt: skip
async def test_a_feed_is_read_in_the_encoding_that_it_really_has(declared, title, warned):
    body, reports = b'<rss version="2.0"><channel><item><title>%b</title></item></channel></rss>' % title, []
    with WebServer(lambda _: Answer(body, headers={"Content-Type": f"application/xml; charset={declared}"})) as server:
        async with aclosing(Downloader(server.url)) as web:
            (found,) = [each async for each in feed.harvest(Visit(server.url, {}, {}, web, reports.append))]

    assert (lines(found.record, "245"), bool(reports)) == (["245 00 $a Sää café"], warned)


@pytest.mark.parametrize(
    ("value", "separator"), [("salt road " * 600 + "end", " "), ("塩" * 6000, "")], ids=["words", "CJK"]
)
def test_a_long_description_goes_on_in_further_fields(value, separator):
    parts = [field.subfields[0].value for field in to_marc({"description": [value]}).fields if field.tag == "520"]

    assert (len(parts), separator.join(parts)) == (3, value)


@pytest.mark.parametrize(
    ("body", "kind"),
    [
        (b'<OAI-PMH><error code="badVerb">Use Identify or ListRecords</error></OAI-PMH>', "oai"),
        (b"Give a verb.", "oai"),
        (b'{"error": "no verb"}', "oai"),
        (b"<html><body>Our repository</body></html>", "oai"),
        (b'<?xml version="1.0"?><rss version="2.0"/>', "feed"),
        (b"publication_title\ttitle_id\n", "file"),
        (payload([book()], formats.XML).decode().encode("utf-16"), "file"),
        *((payload([book()], form), "file") for form in formats.FORMATS),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_the_kind_is_recognised_from_what_the_address_gives(body, kind):
    listed = b"<OAI-PMH><ListMetadataFormats/></OAI-PMH>"
    with WebServer(lambda asked: Answer(listed if asked.query else body)) as server:
        assert (await completed(source_of({"name": "a", "url": server.url}), KINDS)).kind == kind


def test_a_file_without_records_is_named(importer, tmp_path):
    (tmp_path / "news.xml").write_text('<rss version="2.0"/>')

    run = importer("fetch", "news.xml", "--output", "out.mrk")

    assert (run.returncode, "news.xml holds no MARC records" in run.stderr) == (1, True)
