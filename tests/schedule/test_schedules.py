"""Scheduled exports and generations, on a real MongoDB, with neither RabbitMQ nor an SRU_URL."""

import asyncio
import inspect
import json
import threading
import time
from contextlib import closing
from datetime import UTC, datetime
from email import message_from_bytes, policy
from pathlib import Path

import pytest
import typer
from aiosmtpd.controller import Controller
from bson import json_util
from pymongo import MongoClient
from typer.testing import CliRunner

from importer.cli import app
from importer.cli.outgoing import export, publish
from importer.cli.scheduled.schedules import FIELD_OF
from importer.marc import formats
from importer.problem import UsageError
from importer.publish.export.request import ExportRequest
from importer.publish.generations.request import BuildRequest
from importer.schedule.publishing.publication import publication_of
from importer.store.database import NAME, Database
from importer.store.leases import LeaseLostError
from importer.store.schedules import Schedules
from tests.rig.neighbours import eventually
from tests.rig.records import book, payload
from tests.rig.servers import free_port
from tests.rig.web import Answer, WebServer
from tests.rig.workers import IMPORTER, Worker

SCHEDULER = (*IMPORTER, "scheduler")
ONE_HIT = """<searchRetrieveResponse xmlns="http://www.loc.gov/zing/srw/"><numberOfRecords>1</numberOfRecords>
<records><record><recordData><record xmlns="http://www.loc.gov/MARC21/slim"><leader>00000nam a2200000 i 4500</leader>
<controlfield tag="001">s1</controlfield></record></recordData><recordPosition>1</recordPosition></record></records>
</searchRetrieveResponse>"""


@pytest.fixture
def db(mongo, monkeypatch, tmp_path):
    for name in ("AMQP_URL", "SRU_URL", "SMTP_URL", "PROFILE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("MONGO_URI", mongo.url)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "all.mrc").write_bytes(payload([book("001 a"), book("001 b")], formats.ISO2709))
    with MongoClient(mongo.url, tz_aware=True) as client:
        for name in ("schedules", "scheduleRuns", "sources"):
            client[NAME][name].delete_many({})
        yield client[NAME]


@pytest.fixture
def mailbox(monkeypatch, db):
    class Mailbox(list):
        async def handle_DATA(self, server, session, envelope):
            self.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
            return "250 OK"

    smtp = Controller(mails := Mailbox(), hostname="127.0.0.1", port=free_port())
    smtp.start()
    monkeypatch.setenv("SMTP_URL", f"smtp://127.0.0.1:{smtp.port}")
    yield mails
    smtp.stop()


@pytest.fixture
def slow_sru(db):
    """A server with the schedule "slow" on it. It answers no run until `may_answer` is set."""
    may_answer = threading.Event()
    may_answer.set()
    with WebServer(lambda _: may_answer.wait(60) and Answer(ONE_HIT.encode())) as server:
        url = server.url.replace("://", "://desk:hunter2@") + "/db?apikey=hunter3"
        command("schedule add export slow", url, "--query", "all", "--output", "slow", "--email", "a@library.example")
        may_answer.clear()
        server.asked.clear()
        server.may_answer = may_answer
        yield server
        may_answer.set()


def command(words, *more, status=0):
    result = CliRunner().invoke(app, [*words.split(), *more], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stdout


def shown(name):
    return json.loads(command(f"schedule show {name} --json"))


def statuses(db, name="slow"):
    return [run["status"] for run in db.scheduleRuns.find({"schedule": name}).sort("started")]


def test_an_incremental_export_is_mailed_to_a_list_and_an_empty_run_is_a_success(db, mailbox, tmp_path, monkeypatch):
    addresses = "--email a@library.example,b@library.example --email c@library.example"
    command(
        f"schedule add export nightly file:all.mrc --output out --incremental state --format xml --every 1d {addresses}"
    )
    monkeypatch.chdir(tmp_path.parent)

    command("scheduler --once")
    command("scheduler --once")
    command("schedule run nightly")

    view = shown("nightly")
    assert (view["state"], [run["report"]["succeeded"] for run in view["runs"]]) == ("waiting", [0, 2])
    assert [path.name[:8] for path in (tmp_path / "out").glob("*.xml")] == ["nightly-"]
    assert [(len(to), mail["Subject"]) for to, mail in mailbox] == [(3, "Export nightly: completed")] * 2
    assert "Succeeded: 2" in mailbox[0][1].get_content()


def test_a_generation_waits_for_its_set_time_which_a_trial_run_does_not_use_up(db, tmp_path):
    command("schedule add build oai all.mrc --into published --keep 2 --at 2091-04-09T02:30 --time-zone Asia/Tokyo")

    command("scheduler --once")
    assert statuses(db, "oai") == []
    assert "completed, 2 new" in command("schedule run oai")

    assert (tmp_path / "published/current").exists()
    assert shown("oai")["nextRun"] == "2091-04-08T17:30:00Z"


def test_a_paused_or_cancelled_schedule_waits_until_it_is_resumed(db):
    for name, action in (("one", "pause"), ("two", "cancel")):
        command(f"schedule add export {name} all.mrc")
        command(f"schedule {action} {name}")

    command("scheduler --once")

    assert [line.split()[2] for line in command("schedule list").splitlines()] == ["paused", "cancelled"]
    assert db.scheduleRuns.count_documents({}) == 0
    command("schedule resume one")
    command("schedule resume two")
    assert db.schedules.count_documents({"paused": False, "nextRun": {"$lte": datetime.now(UTC)}}) == 2
    command("schedule remove one")
    assert db.schedules.distinct("_id") == ["two"]


def test_a_run_that_needs_help_is_mailed_as_failed_and_waits_for_its_next_time(db, mailbox, tmp_path):
    command("schedule add export weekly all.mrc --every 1w --email a@library.example")
    (tmp_path / "all.mrc").unlink()

    command("scheduler --once", status=1)

    ((_, mail),) = mailbox
    assert (mail["Subject"], "all.mrc: No such file" in mail.get_content()) == ("Export weekly: failed", True)
    assert (db.schedules.find_one()["nextRun"] - datetime.now(UTC)).days == 6


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("export a lost.mrc", "No such file"),
        ("export a all.mrc --format pdf", "no format named"),
        ("export a all.mrc --deleted-records", "Only an incremental"),
        ("export a all.mrc --output all.mrc/out", "Cannot write"),
        ("export a all.mrc --incremental all.mrc", "not a sound state"),
        ("export a all.mrc --incremental taken.state", "keeps its state"),
        ("export a all.mrc --profile lost.toml", "lost.toml"),
        ("export a all.mrc --ids lost.txt", "lost.txt"),
        ("export a all.mrc --entered soon", "soon"),
        ("export a all.mrc --cron often", "cron expression"),
        ("export a all.mrc --cron 0 --every 1d", "not both"),
        ("export a all.mrc --at 2001-01-01", "has passed"),
        ("export a all.mrc --email nobody", "email"),
        ("export taken all.mrc", "already a schedule"),
        ("build a all.mrc --into all.mrc", "Cannot write"),
        ("build a all.mrc --into published --set maps", "--set is"),
    ],
)
def test_a_mistake_is_refused_when_it_is_added(db, words, said):
    command("schedule add export taken all.mrc --incremental taken.state")

    with pytest.raises(UsageError, match=said):
        command(f"schedule add {words}")

    assert db.schedules.distinct("_id") == ["taken"]


@pytest.mark.parametrize(
    ("path", "function", "request_type"),
    [(["export"], export.export, ExportRequest), (["publish", "build"], publish.build, BuildRequest)],
)
def test_a_schedule_takes_every_option_of_its_command_and_fills_its_request(path, function, request_type):
    def flags(*names):
        found = typer.main.get_command(app)
        for name in names:
            found = found.commands[name]
        return {flag for parameter in found.params for flag in parameter.opts}

    parameters = set(inspect.signature(inspect.unwrap(function)).parameters) - {"as_json", "processes"}

    assert flags("schedule", "add", path[-1]) > flags(*path) - {"--processes"}
    assert "--processes" not in flags("schedule", "add", path[-1])
    assert {FIELD_OF.get(name, name) for name in parameters} == set(request_type.model_fields)


def test_one_schedule_never_starts_two_runs_and_a_killed_schedulers_run_is_taken_over(db, mailbox, slow_sru, tmp_path):
    """Kuali OLE-9027."""
    settings = {"LEASE_SECONDS": "2"}
    with Worker(settings, SCHEDULER) as one, Worker(settings, SCHEDULER) as other:
        eventually(lambda: slow_sru.asked and "started" in one.output and "started" in other.output)
        command("schedule add export quick all.mrc")
        eventually(lambda: statuses(db, "quick") == ["completed"])
        time.sleep(2.5)  # Longer than a lease.
        assert (statuses(db), len(slow_sru.asked), shown("slow")["state"]) == (["running"], 1, "running")

        owner = db.schedules.find_one({"_id": "slow"})["lease"]["owner"]
        next(each for each in (one, other) if owner.endswith(f":{each.process.pid}")).kill()
        eventually(lambda: len(slow_sru.asked) == 2)
        slow_sru.may_answer.set()
        eventually(lambda: mailbox)
        said = one.output + other.output

    assert statuses(db) == ["interrupted", "completed"]
    assert len(list((tmp_path / "slow").glob("*.mrc"))) == 1
    said += command("schedule list") + command("schedule show slow") + str(shown("slow")) + str(mailbox[0][1])
    assert "hunter" not in said + str(list(db.scheduleRuns.find()))


def test_a_run_that_ended_just_before_its_scheduler_died_is_not_repeated(db):
    command("schedule add export once all.mrc")
    due = db.schedules.find_one()["nextRun"]
    command("scheduler --once")
    db.schedules.update_one({}, {"$set": {"nextRun": due}})

    command("scheduler --once")

    assert (statuses(db, "once"), shown("once")["state"]) == (["completed"], "done")


def test_cancelling_stops_a_run_cleanly(db, slow_sru, tmp_path):
    with Worker({"LEASE_SECONDS": "4"}, (*SCHEDULER, "--once")) as scheduler:
        eventually(lambda: slow_sru.asked)
        command("schedule cancel slow")
        assert scheduler.process.wait(15) == 0

    assert (statuses(db), shown("slow")["state"], shown("slow")["nextRun"]) == (["cancelled"], "cancelled", None)
    assert [path for path in (tmp_path / "slow").rglob("*") if path.suffix != ".txt"] == []


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["freeze", "terminate"])
def test_a_run_stops_when_its_scheduler_does(db, slow_sru, tmp_path, fault):
    with Worker({"LEASE_SECONDS": "2"}, SCHEDULER) as scheduler:
        eventually(lambda: slow_sru.asked)
        getattr(scheduler, fault)()
        time.sleep(3)
        slow_sru.may_answer.set()
        time.sleep(1)
        assert list((tmp_path / "slow").glob("*.mrc")) == []

        command("scheduler --once")

    assert statuses(db) == ["interrupted", "completed"]


async def test_of_many_claims_one_wins_and_it_does_not_hold_a_later_schedule_of_that_name(db, mongo):
    with closing(Database(mongo.url)) as database:
        schedules, now = Schedules(database, "schedule"), datetime.now(UTC)
        await schedules.add({"name": "a"}, now)
        (lease,) = filter(None, await asyncio.gather(*(schedules.claim_due(now, 60) for _ in range(20))))

        await schedules.remove("a")
        await schedules.add({"name": "a"}, now)
        assert (await schedules.claim_due(now, 60)).epoch == lease.epoch

        with pytest.raises(LeaseLostError):
            await lease.write({})


def test_a_schedule_of_a_later_release_is_neither_run_nor_misread(db):
    db.schedules.insert_one({"_id": "new", "version": 2, "paused": False, "nextRun": datetime.now(UTC)})

    command("scheduler --once")

    assert ("lease" in db.schedules.find_one(), command("schedule list")) == (False, "")
    with pytest.raises(UsageError, match="later release"):
        command("schedule show new")


def test_stored_schedules_open_whole(db):
    stored = json_util.loads((Path(__file__).parents[1] / "stored/schedules-1/collections.json").read_text())
    for name, documents in stored.items():
        db[name].insert_many(documents)

    for each in stored["schedules"]:
        kind, opened = each["_id"], publication_of(each["definition"]).model_dump(mode="json")
        assert opened[kind].pop("selection").items() >= each["definition"][kind].pop("selection").items()
        assert opened[kind].items() >= each["definition"][kind].items()
        assert "completed, 2 " in command(f"schedule show {kind}")
