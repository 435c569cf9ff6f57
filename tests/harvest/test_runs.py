"""Sources, through to the queue."""

import hashlib
import json
import threading
import zipfile

import gridfs
import msgspec
import pytest
from aiosmtpd.controller import Controller

from importer.marc import formats
from importer.marc.wire import WireRecord
from tests.rig.generated import generated_books
from tests.rig.neighbours import eventually
from tests.rig.records import book, payload
from tests.rig.repository import Repository, check_increments, harvested, source_numbers
from tests.rig.servers import Zebra, free_port
from tests.rig.title_lists import line, title_list
from tests.rig.web import Answer, WebServer
from tests.rig.workers import IMPORTER

HARVESTER = (*IMPORTER, "harvest")
FEED = """<rss version="2.0"><channel><title>News</title>
<item><guid isPermaLink="false">a</guid><title>Fog</title><enclosure url="{url}/a.pdf"/></item>
<item><guid isPermaLink="false">b</guid><title>Mist</title><enclosure url="{url}/lost.pdf"/></item>
</channel></rss>"""


@pytest.fixture
def events(api):
    api.channel.queue_delete("HARVESTER")
    api.channel.exchange_declare("importer.events", "topic", durable=True)
    api.channel.queue_declare("events.test", durable=True)
    api.channel.queue_bind("events.test", "importer.events", "#")
    yield lambda: [message["body"] for message in api.drain("test", "events")]
    api.channel.queue_delete("events.test")


def test_a_repository_gives_everything_and_then_only_its_changes(importer, addresses, api, start_worker, events):
    start_worker()
    check_increments(importer, addresses, api, list(generated_books(600)), list(generated_books(20, first=1000)))
    names = [event["event"] for event in events()]
    wanted = {"document.new": 610, "document.opened": 10, "document.deleted": 5, "source.closed": 3}
    assert {name: names.count(name) for name in names} == wanted


def test_of_two_harvesters_one_is_killed_in_mid_run(importer, addresses, api, start_worker):
    repository, is_midway, may_go_on = (
        Repository(generated_books(1500, brief=True), 100),
        threading.Event(),
        threading.Event(),
    )

    def hold(asked):
        if "cursor%3D700" in asked.query.get("resumptionToken", "").replace("=", "%3D"):
            is_midway.set()
            may_go_on.wait(30)

    repository.before_answer = hold
    start_worker()
    harvesters = [start_worker(HARVESTER, LEASE_SECONDS="2") for _ in range(2)]
    with WebServer(repository) as web:
        importer("source", "add", "repo", web.url, **addresses)
        assert is_midway.wait(60)
        owner = api.db.sources.find_one()["lease"]["owner"]
        next(each for each in harvesters if owner.endswith(f":{each.process.pid}")).kill()
        may_go_on.set()
        eventually(lambda: api.db.sources.find_one({"nextRun": None}))

    (job,) = [item["correlationId"] for item in api.db.bulk.find()]
    api.ended(job)
    assert source_numbers(api.drain(job), "repo") == [f"oai:test:{n}" for n in range(1, 1501)]
    assert api.db.documentChanges.count_documents({}) == 0


def test_a_run_cut_off_after_its_commit_is_finished_and_not_repeated(importer, addresses, api, events, tmp_path):
    (tmp_path / "one.mrc").write_bytes(payload([book("001 b7")], formats.ISO2709))
    importer("source", "add", "one", "one.mrc", **addresses)
    no_broker = addresses | {"AMQP_URL": f"amqp://127.0.0.1:{free_port()}", "LEASE_SECONDS": "1"}

    assert importer("source", "run", "one", **no_broker).returncode == 3
    eventually(lambda: importer("harvest", "--once", **addresses) and api.db.sources.find_one({"nextRun": None}))

    assert [event["event"] for event in events()] == ["document.new", "source.closed"]
    assert api.db.bulk.count_documents({}) == 1


def test_a_feed_with_its_files_and_its_mail(importer, addresses, api, start_worker, events):
    class Mailbox(list):
        async def handle_DATA(self, server, session, envelope):
            self.append(envelope.content.decode())
            return "250 OK"

    def answer(asked):
        if asked.path != "/feed":
            return Answer(b"%PDF fog") if asked.path == "/a.pdf" else Answer(status=404)
        is_known = asked.headers["If-None-Match"] == '"1"'
        return Answer(status=304) if is_known else Answer(FEED.format(url=web.url).encode(), headers={"ETag": '"1"'})

    mailbox = Mailbox()
    smtp = Controller(mailbox, hostname="127.0.0.1", port=free_port())
    smtp.start()
    settings = addresses | {"SMTP_URL": f"smtp://127.0.0.1:{smtp.port}"}
    start_worker()
    try:
        with WebServer(answer) as web:
            flags = ("--related-files", "--allow-private", "--email", "desk@library.example")
            importer("source", "add", "news", f"{web.url}/feed", *flags, **settings)
            run, queued = harvested(importer, settings, api, "news")
            assert (sorted(queued), len(run["problems"]), "404" in run["problems"][0]) == (["a", "b"], 1, True)
            assert harvested(importer, settings, api, "news")[0]["counts"]["unchanged"] == 0
    finally:
        smtp.stop()

    (item,) = api.db.documentItems.find()
    stored = gridfs.GridFSBucket(api.db, "items").open_download_stream(item["file"]).read()
    assert (stored, item["sha256"]) == (b"%PDF fog", hashlib.sha256(stored).hexdigest())
    assert [event["uri"] for event in events() if event["event"] == "item.new"] == [item["_id"]]
    assert [("2 new" in mail, "IN_QUEUE" in mail) for mail in mailbox] == [(True, True)]


def test_a_folder_with_a_zip_a_title_list_and_files_to_leave(importer, addresses, api, start_worker, tmp_path):
    drop = tmp_path / "drop"
    drop.mkdir()
    (drop / "a.mrc").write_bytes(payload([book("001 a1"), book("001 a2")], formats.ISO2709))
    (drop / "b.mrc.part").write_bytes(payload([book("001 b1")], formats.ISO2709))
    (drop / "cut.xml").write_bytes(payload([book("001 c1"), book("001 c2")], formats.XML)[:-60])
    (drop / "Tern_Books_2025-01-15_BYPASS.tsv").write_bytes(title_list([line("Tides")]))
    with zipfile.ZipFile(drop / "z.zip", "w") as archive:
        archive.writestr("in/z.xml", payload([book("001 z1", "003 XX-Tern")], formats.XML))
    start_worker()
    importer("source", "add", "drop", "drop", "--option", "settle_seconds=0.1", **addresses)

    run, queued = harvested(importer, addresses, api, "drop")

    assert sorted(queued) == ["XX-Tern:z1", "a.mrc:a1", "a.mrc:a2"]
    assert (len(api.drain(run["jobs"][0], "KBART")), [p[:8] for p in run["problems"]]) == (1, ["cut.xml:"])
    (drop / "a.mrc").write_bytes(payload([book("001 a1"), book("001 a2", title="Mended")], formats.ISO2709))
    assert harvested(importer, addresses, api, "drop")[1] == ["a.mrc:a2"]


def test_events_manage_sources_and_a_failing_one_backs_off(importer, addresses, api, events, tmp_path):
    def send(event, name, **source):
        body = json.dumps({"uri": f"urn:importer:source:{name}", "source": source})
        api.channel.basic_publish("importer.events", event, body)

    with zipfile.ZipFile(tmp_path / "good.zip", "w") as archive:
        archive.writestr("one.json", payload([book()]))
    (tmp_path / "bad.zip").write_bytes(b"PK and no more")
    importer("harvest", "--once", **addresses)
    for name in ("bad", "good", "gone", "missing"):
        send("source.new", name, url=str(tmp_path / f"{name.replace('gone', 'good')}.zip"))
    send("source.opened", "good", every_seconds=3600)
    send("source.deleted", "gone")

    assert importer("harvest", "--once", **addresses).returncode == 1

    listed = importer("source", "list", "--json", **addresses).rows
    assert [(row["name"], row["state"]) for row in listed] == [("bad", "failing"), ("good", "waiting")]
    assert (api.db.bulk.count_documents({}), len(api.drain("REFUSED", "HARVESTER"))) == (1, 1)


def test_a_payload_that_a_crash_left_half_written_is_removed(importer, addresses, api, tmp_path):
    (tmp_path / "one.json").write_bytes(payload([book()]))
    importer("source", "add", "one", "one.json", **addresses)
    importer("source", "run", "one", **addresses)
    # As if its harvester had died before the file's last write.
    api.db["bulk.files"].delete_many({})
    api.db.bulk.update_many({}, {"$set": {"queueItemState": "UPLOADING"}})

    importer("source", "run", "one", **addresses)

    assert (api.db.bulk.count_documents({}), api.db["bulk.chunks"].count_documents({})) == (0, 0)


def test_a_source_that_kills_its_harvesters_backs_off(importer, addresses, api, tmp_path):
    (tmp_path / "one.json").write_bytes(payload([book()]))
    importer("source", "add", "one", "one.json", **addresses)
    api.db.sources.update_one({}, {"$set": {"lease": {"epoch": 5, "tries": 5}}})

    failed, next_time = (importer("source", "run", "one", "--json", **addresses).rows[0] for _ in range(2))

    assert (failed["state"], "in a row died" in failed["runs"][0]["error"]) == ("failing", True)
    assert next_time["runs"][0]["counts"]["new"] == 1


def test_an_oversized_record_is_reported_and_the_rest_go_on(importer, addresses, api, start_worker, tmp_path):
    vast = book("001 v1", "500 ## $a " + "x" * (5 << 20))
    (tmp_path / "two.json").write_bytes(payload([vast, book("001 s1")]))
    start_worker()
    importer("source", "add", "two", "two.json", **addresses)

    run, queued = harvested(importer, addresses, api, "two")

    assert (queued, [problem[:42] for problem in run["problems"]]) == (
        ["two.json:s1"],
        ["two.json:v1: It is larger than the limit o"],
    )


def test_a_changed_record_matches_its_earlier_self_in_the_catalogue(importer, addresses, api, start_worker, tmp_path):
    def harvest_as(record):
        (tmp_path / "one.json").write_bytes(payload([record]))
        (job,) = importer("source", "run", "tern-books.2", "--json", **addresses).rows[0]["runs"][0]["jobs"]
        api.ended(job)
        return job

    first = start_worker()
    (tmp_path / "one.json").touch()
    importer("source", "add", "tern-books.2", "one.json", "--unique", **addresses)
    (loaded,) = api.drain(harvest_as(book("001 b7", title="Tides of the estuary")))
    first.kill()

    with Zebra([msgspec.convert(loaded["body"]["data"], WireRecord)]) as catalogue:
        start_worker(SRU_URL=catalogue.url)
        (response,) = api.item(harvest_as(book("001 b7", title="Night owls", year=2024)))["records"]

    assert (response["recordStatus"], response["ids"]) == ("DUPLICATE", ["000000001"])
