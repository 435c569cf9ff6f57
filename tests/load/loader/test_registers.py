"""Orders, locations and patrons as jobs: from `submit` or a folder to DONE, on real servers."""

import asyncio
import json
import logging
import random
import stat
import sys
import time
import zlib
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import structlog
import typer
from bson import json_util
from prometheus_client import generate_latest

from importer.cli import app
from importer.control.job_stores import JobStores
from importer.harvest.run_summary import summary_of
from importer.jobs.bulk import serve_bulk
from importer.jobs.worker import build_context
from importer.kinds import register_store
from importer.kinds.listed import KINDS
from importer.load.embedded import EmbeddedDestination
from importer.load.loader.context import open_context
from importer.load.loader.service import Loader
from importer.load.writes import Receipt
from importer.marc import formats
from importer.problem import OutageError, UsageError
from importer.runtime.logs import configure_logging
from importer.settings import LoaderSettings, Settings
from importer.store.load_results import LoadResults
from tests.rig.generated import generated_books
from tests.rig.loaders import LOADER, stored_records
from tests.rig.neighbours import ENDED, eventually
from tests.rig.patrons import generated_patrons, patron, patron_file
from tests.rig.records import book, lines, payload
from tests.rig.workers import IMPORTER, Worker

PERSONAL = ("Ysolde", "Wrenfield", "Teasel", "Quillhaven", "ysolde1@", "ZQ0007919", "290077001")
PATRONS = patron_file([*generated_patrons(3), patron("ZQ9", "290077001", surname=" ")])


def order_file(count):
    body = ["BGM+220+PO7+9", "NAD+SU+TERN", "CUX+2:EUR:9"]
    for number, record in enumerate(generated_books(count), 1):
        title = "".join(filter(lambda each: each not in "+:'?", lines(record, "245")[0][10:]))
        body += [f"LIN+{number}", f"IMD+L+050+:::{title} {number}", "QTY+21:1", "GIR+001+MAIN:LLO+HIST:LFN"]
        body += ["PRI+AAB:12.50", f"RFF+SLI:L{number}"]
    message = ["UNH+1+ORDERS:D:96A:UN", *body, "UNS+S", f"CNT+2:{count}"]
    segments = ["UNB+UNOW:3+A+B+310409:1200+1", *message, f"UNT+{len(message) + 1}+1", "UNZ+1+1"]
    return "".join(f"{segment}'" for segment in segments).encode()


def order_records(count):
    books = [
        book(f"035 ## $a (TERN)L{number}", title=f"Tide tables {number}", year=1900 + number)
        for number in range(1, count + 1)
    ]
    return payload(books, formats.ISO2709)


def location_file(count):
    """The children come before their parent."""
    rows = [(f"S{number}", "SHELVING", "<parentLocationCode>MAIN</parentLocationCode>") for number in range(1, count)]
    entries = (
        f"<location><locationCode>{code}</locationCode><locationName>The {code}</locationName>"
        f"<locationLevelCode>{level}</locationLevelCode>{parent}</location>\n"
        for code, level, parent in [*rows, ("MAIN", "LIBRARY", "")]
    )
    opening = '<locationGroup xmlns="http://ole.kuali.org/standards/ole-location">\n'
    return f"{opening}{''.join(entries)}</locationGroup>".encode()


class Site:
    """The operator's commands, a worker and a loader, all in this process."""

    def __init__(self, api, path, capfd):
        self.api, self.path, self._capfd = api, path, capfd
        self.outputs = []

    def run(self, *arguments):
        try:
            status = app(list(map(str, arguments)), standalone_mode=False)
        except typer.Exit as error:
            status = error.exit_code
        said = self._capfd.readouterr()
        self.outputs += said
        return status or 0, said.out, said.err

    def rows(self, *arguments):
        return list(map(json.loads, self.run(*arguments, "--json")[1].splitlines()))

    def submit(self, content, *options):
        Path("sent.dat").write_bytes(content)
        return self.rows("submit", "sent.dat", *options)[0]["correlationId"]

    def work(self, until=lambda: True, **settings):
        def is_busy():
            return self.api.db.bulk.find_one({"queueItemState": {"$nin": [*ENDED, "IMPORTING"]}}) or not until()

        async def serve():
            context, stopping = build_context(Settings(**settings), KINDS), asyncio.Event()
            serving = asyncio.create_task(serve_bulk(context, stopping))
            while is_busy() and not serving.done():  # noqa: ASYNC110
                await asyncio.sleep(0.02)
            stopping.set()
            await serving
            await context.personal_data.delete_due(context.settings.amqp_url)
            await context.sru.close()
            context.database.close()

        configure_logging("debug", sys.stderr)
        asyncio.run(asyncio.wait_for(serve(), 200))

    def load(self, **settings):
        async def serve():
            context = await open_context(LoaderSettings(**settings), KINDS)
            try:
                await Loader(context, asyncio.Event()).load_all()
            finally:
                await context.destination.close()
                context.database.close()

        configure_logging("debug", sys.stderr)
        asyncio.run(serve())

    def finish(self, job):
        self.work()
        self.load()
        [view] = self.rows("show", job)
        assert view["state"] == "DONE", view["errorMessage"]
        assert self.api.item(job)["summary"] == view["summary"]
        assert Counter(row["status"] for row in self.rows("report", job)) == view["summary"]["statuses"]
        return view["summary"]["statuses"]

    def stored(self, name):
        return list(register_store.stored_rows(self.path, KINDS.registers[name]))

    def values_in_mongo(self):
        found = b""
        for name in self.api.db.list_collection_names():
            for document in self.api.db[name].find():
                found += zlib.decompress(document["data"]) if name == "importer.outcomes" else repr(document).encode()
        return [value for value in PERSONAL if value.encode() in found]

    def values_in_outputs(self, *files):
        said = [*self.outputs, *self._capfd.readouterr(), generate_latest().decode()]
        text = "".join([*said, *(Path(file).read_text() for file in files)])
        return [value for value in PERSONAL if value in text]


@pytest.fixture
def settings(mongo, rabbit, tmp_path):
    catalogue = (tmp_path / "catalogue.db").as_uri()
    servers = {"MONGO_URI": mongo.url, "AMQP_URL": rabbit.url, "SRU_URL": catalogue, "LOAD_URL": catalogue}
    return servers | {"PROFILE": "marc21", "RECORD_TYPE": "bib", "POLL_WAIT_TIME": "20"}


@pytest.fixture
def site(api, settings, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(logging.root, "handlers", [])
    logging_before = structlog.get_config().copy()
    yield Site(api, tmp_path / "catalogue.db", capfd)
    structlog.configure(**logging_before)
    logging.getLogger("importer").setLevel(logging.NOTSET)


def test_patrons_are_tried_approved_loaded_and_skipped_and_leave_no_value(site, api):
    dry_run = site.submit(PATRONS, "--add-unmatched", "--dry-run")
    assert site.finish(dry_run) == {"CREATED": 3, "INVALID": 1}
    assert site.stored("patrons") == []
    assert site.values_in_mongo() == list(PERSONAL)
    site.run("report", dry_run, "--rejected", "refused.xml")
    assert "290077001" in Path("refused.xml").read_text()
    assert stat.S_IMODE(Path("refused.xml").stat().st_mode) == 0o600

    job = site.rows("approve", dry_run)[0]["correlationId"]
    assert site.finish(job) == {"CREATED": 3, "INVALID": 1}
    assert site.finish(site.submit(PATRONS, "--add-unmatched")) == {"SKIPPED": 3, "INVALID": 1}
    assert site.finish(site.submit(PATRONS, "--dry-run")) == {"SKIPPED": 3, "INVALID": 1}
    api.db.bulk.update_many({}, {"$set": {"modificationTime": datetime.now(UTC) - timedelta(days=4)}})
    site.work()

    assert len(site.stored("patrons")) == 3
    assert stat.S_IMODE(site.path.stat().st_mode) == 0o600
    status, _, said = site.run("report", job, "--rejected", "late.xml")
    assert (status, "dry run" in said) == (1, True)
    for report in ("report.html", "report.csv"):
        site.run("report", job, "--output", report)
    site.run("show", job)
    assert "load ended" in "".join(site.outputs)
    assert site.values_in_outputs("report.html", "report.csv") == site.values_in_mongo() == []
    assert api.depth(f"PATRONS.{job}") is None


def test_unknown_patrons_are_rejected_by_the_loader_without_the_flag(site, api):
    job = site.submit(PATRONS)

    assert site.finish(job) == {"REJECTED": 3, "INVALID": 1}
    assert "1, REJECTED" in site.run("show", job)[1]
    assert Counter(entry["recordStatus"] for entry in api.item(job)["records"]) == {"REJECTED": 3, "INVALID": 1}


def test_failed_aborted_and_turned_away_jobs_leave_no_value(site, api, tmp_path):
    broken, turned_away = site.submit(PATRONS[:-30]), site.submit(PATRONS)
    site.work()
    (tmp_path / "out").mkdir()
    site.load(load_url=f"{(tmp_path / 'out').as_uri()}/")
    aborted = site.submit(PATRONS)
    site.run("abort", aborted)
    site.work(until=lambda: api.item(aborted).get("valuesDeleted"), lease_seconds=1)

    assert [api.item(job)["errorStatus"] for job in (broken, turned_away, aborted)] == [422, 501, 410]
    assert "LOAD_URL" in site.run("show", turned_away)[1]
    assert "Send it again" in site.run("retry", turned_away)[2]
    assert api.depth(f"PATRONS.{turned_away}") is None
    assert site.values_in_outputs() == site.values_in_mongo() == []


def test_a_job_that_another_target_turned_away_can_be_retried(site, api, tmp_path):
    job = site.submit(order_file(2))
    site.work()
    (tmp_path / "out").mkdir()
    site.load(load_url=f"{(tmp_path / 'out').as_uri()}/")
    assert (api.state(job), list((tmp_path / "out").glob("[!.]*"))) == ("ERROR", [])

    site.run("retry", job)

    assert site.finish(job) == {"CREATED": 2}


def test_a_dry_run_that_cannot_see_the_catalogue_says_so(site, zebra):
    job = site.submit(location_file(2), "--dry-run")
    site.work(sru_url=zebra.url, load_url="")

    [view] = site.rows("show", job)
    assert view["summary"]["statuses"] == {"ACCEPTED": 2}
    assert "could not see the stored locations" in view["payloadNotes"][0]


def test_order_lines_are_linked_to_their_records_and_fail_without_them(site, monkeypatch):
    Path("a.edi").write_bytes(order_file(3))
    Path("a.mrc").write_bytes(order_records(3))
    write = EmbeddedDestination._write

    def refuse_the_second(self, load, each):
        is_second = "tables 2" in str(lines(each.record, "245"))
        return Receipt(each.key, "create", "refused", message="No room.") if is_second else write(self, load, each)

    with monkeypatch.context() as patch:
        patch.setattr(EmbeddedDestination, "_write", refuse_the_second)
        job = site.rows("submit", "a.mrc", "a.edi")[0]["correlationId"]
        assert site.finish(job) == {"CREATED": 2, "INVALID": 1}
    rows = site.rows("report", job)
    assert [row["record_id"] for row in rows] == ["000000001", None, "000000002"]
    assert "No room" in rows[1]["message"]
    site.run("report", job, "--rejected", "again.zip")

    again = site.rows("submit", "a.edi", "a.mrc")[0]["correlationId"]
    assert site.finish(again) == {"SKIPPED": 2, "CREATED": 1}
    records = stored_records(site.path)
    titles = [lines(records[row["record_id"]], "245")[0] for row in site.stored("orders")]
    assert sorted(title.partition("tables ")[2][0] for title in titles) == ["1", "2", "3"]
    assert len(records) == 3


def test_marc_is_sent_as_orders_and_files_that_do_not_belong_together_are_refused(site):
    record = book("980 ## $b 12.50 $q 2", "960 ## $a HIST", "987 ## $a 9001")
    profile = Path(__file__).parents[3] / "examples/loads/orders-ybp.toml"

    job = site.submit(payload([record], formats.ISO2709), "--as", "orders", "--profile", profile)

    assert site.finish(job) == {"CREATED": 1}
    assert [row["quantity"] for row in site.stored("orders")] == [2]
    with pytest.raises(UsageError, match="one at a time"):
        site.run("submit", "sent.dat", "sent.dat")
    with pytest.raises(UsageError, match="orders"):
        site.run("submit", "sent.dat", "--as", "invoices")


def test_a_folder_makes_a_job_of_each_kind_and_its_mail_has_the_loaders_counts(site, api, tmp_path):
    (drop := tmp_path / "drop").mkdir()
    files = {"a.edi": order_file(2), "A.mrc": order_records(2), "b.xml": location_file(3), "c.txt": PATRONS}
    for name, content in files.items():
        (drop / name).write_bytes(content)
    site.run("source", "add", "drop", "drop", "--option", "settle_seconds=0", "--add-unmatched")
    site.run("source", "run", "drop")
    [run] = api.db.sourceRuns.find()

    async def mail():
        with closing(JobStores(Settings(), KINDS)) as stores:
            return await summary_of(stores, run)

    site.work()
    assert asyncio.run(mail()) is None
    assert [site.finish(job)["CREATED"] for job in run["jobs"]] == [2, 3, 3]
    site.outputs += asyncio.run(mail()).lines
    assert any("3 of 3 queued entries: 3 CREATED" in line for line in site.outputs)
    assert ["Tide tables" in lines(each, "245")[0] for each in stored_records(site.path).values()] == [True, True]
    assert site.values_in_outputs() == site.values_in_mongo() == []


def test_entries_that_were_written_but_not_counted_keep_their_first_status(site, monkeypatch):
    job = site.submit(location_file(30))
    site.work()

    async def go_away(*_):
        raise OutageError("MongoDB is away")

    with monkeypatch.context() as patch:
        patch.setattr(LoadResults, "save", go_away)
        with pytest.raises(OutageError):
            site.load()
    assert len(site.stored("locations")) == 10

    assert site.finish(job) == {"CREATED": 30}


@pytest.mark.parametrize(("version", "ending"), [(1, ("DONE", ["MAIN"])), (2, ("ERROR", []))])
def test_a_message_in_the_first_format_is_loaded_and_a_later_one_is_refused(site, api, version, ending):
    sample = json_util.loads((Path(__file__).parents[2] / "stored/entries-1/job.json").read_text())
    api.db.bulk.insert_one(sample["item"])
    api.send("LOCATIONS.sample", "sample", sample["headers"] | {"entryFormat": version}, sample["data"])

    site.load()

    assert (api.state("sample"), [row["code"] for row in site.stored("locations")]) == ending
    api.channel.queue_delete("LOCATIONS.sample")


FILES = {
    "orders": order_file,
    "locations": location_file,
    "patrons": lambda count: patron_file(generated_patrons(count)),
}


@pytest.mark.parametrize(
    ("name", "size", "kills"),
    [
        ("patrons", 800, 1),
        pytest.param("patrons", 3000, 2, marks=pytest.mark.slow),
        pytest.param("locations", 3000, 2, marks=pytest.mark.slow),
        pytest.param("orders", 600, 2, marks=pytest.mark.slow),
    ],
)
def test_a_job_survives_killed_workers_and_loaders_with_each_entry_loaded_once(site, api, name, size, kills):
    chance, job = random.Random(size), site.submit(FILES[name](size), "--add-unmatched")

    def decided():
        runs = api.item(job, {"work": 1}).get("work", {}).get("saved") or [{"run": "", "through": 0}]
        return runs[-1]["through"] if runs[-1]["run"].startswith("decide") else 0

    def answered():
        return api.item(job, {"loading": 1}).get("loading", {}).get("answered", {}).get(name.upper(), 0)

    def kill_in_mid_job(command, progress):
        """Gives the states in which the job was left."""
        states = []
        for turn in range(kills):
            before = progress()
            with Worker({"LEASE_SECONDS": "1"}, command) as process:
                eventually(lambda before=before: progress() > before or before == size, 120, pause=0.002)
                time.sleep(chance.uniform(0, 0.02) if turn else 0)
                process.kill()
                site.outputs.append(process.output)
            states.append(api.state(job))
        return states

    assert kill_in_mid_job((*IMPORTER, "worker"), decided)[0] == "VALIDATING"
    site.work()
    assert kill_in_mid_job(LOADER, answered)[0] == "IMPORTING"
    eventually(lambda: site.load() or api.state(job) != "IMPORTING", pause=0.2)

    assert site.finish(job) == {"CREATED": size}
    stored = site.stored(name)
    assert len(stored) == size
    if name == "orders":
        assert sorted(row["record_id"] for row in stored) == sorted(stored_records(site.path))
    assert site.values_in_outputs() == site.values_in_mongo() == []
