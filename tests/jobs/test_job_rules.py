"""A profile for each load, from the command or the REST API to the loader's queue."""

import json
import threading
from collections import Counter
from datetime import date

import msgspec
import pytest

from importer.marc.wire import WireRecord
from tests.rig.loads import LOADS, OURS, RECIPES, TWO_MATCHES, WORKERS_PROFILE
from tests.rig.neighbours import eventually
from tests.rig.records import book, lines, payload, text
from tests.rig.servers import Zebra
from tests.rig.web import WebServer, passed_on

STAMP = 'version = 1\n[[edits]]\nname = "Stamp"\nadd = "590 ## $a {} $b {{file}} $d {{date}}"\n'
# These tests send the same records again and again, and no loader runs.
UNRESERVED = WORKERS_PROFILE + "\n[reservations]\nenabled = false\n"
BY_ORDER = '[matching]\nkeys = ["980 $a"]\n'


@pytest.fixture(scope="module")
def zebra():
    with Zebra(OURS) as server:
        yield server


@pytest.fixture
def addresses(addresses, tmp_path):
    (tmp_path / "worker.toml").write_text(UNRESERVED)
    (tmp_path / "loads").mkdir()
    return addresses | {"PROFILE": str(tmp_path / "worker.toml"), "PROFILE_FOLDER": str(tmp_path / "loads")}


@pytest.fixture
def run(importer, addresses):
    return lambda *arguments: importer(*arguments, **addresses, RECORD_TYPE="bib")


@pytest.fixture
def submit(run, api, tmp_path):
    def send(records, *options):
        (tmp_path / "in.json").write_bytes(payload(records))
        return run("submit", "in.json", *options).stdout.strip()

    return send


def queued(api, job):
    api.ended(job)
    messages = api.drain(job) + api.drain(job, "UPDATE")
    messages.sort(key=lambda message: message["headers"]["recordMetadata"]["blobSequence"])
    return [msgspec.convert(message["body"]["data"], WireRecord) for message in messages]


def stamps(api, job):
    return [line for record in queued(api, job) for line in lines(record, "590")]


def stamp(word, day=None):
    return f"590 ## $a {word} $b in.json $d {day or date.today()}"


def test_on_one_worker_each_recipe_does_as_a_job_what_it_does_in_a_check(api, start_worker, run, submit, tmp_path):
    start_worker()
    (tmp_path / "ours.json").write_bytes(payload(OURS))
    for name, load in LOADS.items():
        (records, expected), recipe = zip(*load, strict=True), RECIPES / f"{name}.toml"

        job = submit(records, "--profile", recipe)
        checked = run(
            "check", "in.json", "--catalogue", "ours.json", "--profile", recipe, "--json", "--output", "o.json"
        )

        loaded = queued(api, job)
        assert tuple(row["status"] for row in checked.rows) == expected, name
        assert tuple(row["status"] for row in run("report", job, "--json").rows) == expected, name
        assert api.item(job)["summary"]["statuses"] == Counter(expected)
        accepted = msgspec.json.decode((tmp_path / "o.json").read_bytes(), type=list[WireRecord])
        assert [each.with_id("1") for each in loaded] == [each.with_id("1") for each in accepted], name
    assert "No microfiche" in run("report", job).stdout  # A rule that never fired is named too.
    assert "Profile:  government.toml, as it was when" in run("show", job).stdout


def test_the_rest_api_names_a_profile_for_a_stream_a_batch_or_a_prio_job(api, start_worker, tmp_path):
    for word in ("red", "blue"):
        (tmp_path / f"loads/{word}.toml").write_text(f'version = 1\n[[edits]]\nadd = "590 ## $a {word}"\n')
    (tmp_path / "loads/wrong.toml").write_text('version = 1\n[[edits]]\ndelte = "9XX"\n')
    (tmp_path / "loads/unindexed.toml").write_text('version = 1\n[matching]\nkeys = ["981 $a"]\n')
    (tmp_path / "loads/held.toml").write_text('version = 1\n[matching]\nkeys = ["oclc"]\n')
    start_worker()
    start_worker(POLL_REQUEST="1")
    senders = (
        lambda record, **settings: api.bulk(payload([record]), **settings),
        lambda record, **settings: api.batch([text(record)], **settings),
        lambda record, **settings: api.prio(text(record), **settings),
    )

    for send in senders:
        jobs = [send(book(), profile=name, validate=False) for name in ("red", "blue.toml", "marc21", None)]
        assert [stamps(api, job) for job in jobs] == [["590 ## $a red"], ["590 ## $a blue"], [], []]
        for name in ("green", "../worker", str(tmp_path / "loads/red.toml"), ["red"], "wrong"):
            item = api.ended(send(book(), profile=name))
            assert (item["queueItemState"], item["errorStatus"]) == ("ERROR", 400)
            choices = "marc21, melinda, koha, alma, folio, evergreen, blue, held, red, unindexed, wrong"
            assert f"The worker has: {choices}." in str(item["errorMessage"])
        assert "Profile wrong.toml" in str(item["errorMessage"])
        item = api.ended(send(book(), profile="unindexed"))
        assert "no SRU index for the match key" in str(item["errorMessage"])
        assert item["summary"]["total"] == 0
        item = api.ended(send(TWO_MATCHES, profile="held"))
        assert [(entry["recordStatus"], len(entry["ids"])) for entry in item["records"]] == [("CONFLICT", 2)]
        assert item["summary"]["statuses"] == {"CONFLICT": 1}
    assert item["errorStatus"] == 409

    job = api.batch([text(book())], start=False, profile="red")
    api.change(job, {"operationSettings.profile": "blue", "queueItemState": "PENDING_VALIDATION"})
    assert "asks for the profile 'red', but its job does not" in api.ended(job)["records"][0]["message"]


@pytest.mark.parametrize("whose", ["named", "the worker's"])
def test_a_job_keeps_its_rules_when_the_file_changes_and_its_worker_dies(
    api, start_worker, run, zebra, tmp_path, whose
):
    file = tmp_path / ("loads/stamp.toml" if whose == "named" else "worker.toml")
    rest = BY_ORDER + UNRESERVED.removeprefix("version = 1\n")
    file.write_text(STAMP.format("old") + rest)
    settings = {"item": {"fileName": "in.json"}} | ({"profile": "stamp"} if whose == "named" else {})
    records = payload(book(f"980 ## $a N-{number}") for number in range(30))
    is_midway, may_go_on = threading.Event(), threading.Event()

    def held_midway(asked):
        if "N-20" in asked.query["query"]:
            is_midway.set()
            may_go_on.wait(60)
        return passed_on(zebra.url, asked)

    with WebServer(held_midway) as catalogue:
        first = start_worker(SRU_URL=catalogue.url, LEASE_SECONDS="2")
        job = api.bulk(records, **settings)
        eventually(is_midway.is_set)
        file.write_text(STAMP.format("new") + rest)
        first.kill()
        may_go_on.set()
    api.change(job, {"rules.loadDate": "2001-02-03", "work.saved": []})  # As if it had begun on another day.
    start_worker()

    assert stamps(api, job) == [stamp("old", "2001-02-03")] * 30
    assert stamps(api, api.bulk(records, **settings)) == [stamp("new")] * 30
    api.change(job, {"queueItemState": "ABORT", "importJobState.CREATE": "EMPTY"})
    assert run("retry", job).returncode == 0
    assert stamps(api, job) == [stamp("old", "2001-02-03")] * 30


def test_an_approval_follows_the_dry_runs_rules_and_the_decisions(api, start_worker, run, submit, tmp_path):
    (tmp_path / "rules.toml").write_text(STAMP.format("old") + '[matching]\nkeys = ["oclc"]\n')
    (tmp_path / "first.csv").write_text("position,decision,id\n3,skip,\n")
    start_worker()
    records = [TWO_MATCHES, TWO_MATCHES, book("035 ## $a (OCoLC)5"), {"fields": 7}]
    (tmp_path / "in.json").write_bytes(msgspec.json.encode(records))
    dry_run = run(
        "submit", "in.json", "--profile", "rules.toml", "--dry-run", "--decisions", "first.csv"
    ).stdout.strip()
    assert api.ended(dry_run)["summary"]["statuses"] == {"CONFLICT": 2, "SKIPPED": 1, "INVALID": 1}
    (tmp_path / "rules.toml").unlink()

    (tmp_path / "wrong.csv").write_text("position,decision,id\n4,create,\n5,skip,\n")
    refused = run("approve", dry_run, "--decisions", "wrong.csv")
    assert (refused.returncode, api.db.bulk.count_documents({})) == (2, 1)
    assert "position 4, but that record could not be read" in refused.stderr
    assert "position 5, but there is no such record among the job's 4 records" in refused.stderr

    (tmp_path / "other.csv").write_text("position,decision,id,incoming_title\n1,create,,Diesel repair\n")
    assert "is about 'Diesel repair'" in run("approve", dry_run, "--decisions", "other.csv").stderr

    (tmp_path / "right.csv").write_text("position,decision,id\n1,merge,4\n2,create,\n")
    job = run("approve", dry_run, "--decisions", "right.csv").stdout.strip()
    merged, created = queued(api, job)
    assert (lines(merged, "001"), lines(created, "590")) == (["001 000000004"], [stamp("old")])
    assert api.item(job)["summary"]["statuses"] == {"UPDATED": 1, "CREATED": 1, "SKIPPED": 1, "INVALID": 1}

    item = api.ended(run("submit", "in.json", "--decisions", "wrong.csv").stdout.strip())
    assert (item["errorStatus"], "position 5" in item["errorMessage"]) == (422, True)


def test_a_batch_and_a_prio_dry_run_are_approved_with_their_rules(api, start_worker, run, tmp_path):
    file = tmp_path / "loads/held.toml"
    file.write_text('version = 1\n[[edits]]\nadd = "590 ## $a old"\n[matching]\nkeys = ["oclc"]\n')
    (tmp_path / "decisions.csv").write_text("position,decision,id\n1,create,\n")
    start_worker()
    start_worker(POLL_REQUEST="1")
    dry_runs = [api.batch([text(TWO_MATCHES)], noop=True, profile="held")]
    dry_runs += [api.prio(text(book("035 ## $a (OCoLC)5")), noop=True, profile="held")]
    assert [api.ended(job)["queueItemState"] for job in dry_runs] == ["DONE", "DONE"]
    file.unlink()

    for dry_run in dry_runs:
        assert stamps(api, run("approve", dry_run, "--decisions", "decisions.csv").stdout.strip()) == ["590 ## $a old"]


def test_a_source_follows_its_copy_until_it_is_given_another(api, start_worker, run, tmp_path):
    def harvested():
        (tmp_path / "in.json").write_bytes(payload([book("001 1", f"500 ## $a {next(versions)}", "980 ## $a N-1")]))
        [job] = run("source", "run", "tern", "--json").rows[0]["runs"][0]["jobs"]
        return [line.split(" $")[1] for line in stamps(api, job)]

    versions, file = iter(range(3)), tmp_path / "rules.toml"
    (tmp_path / "in.json").write_bytes(payload([book()]))
    file.write_text(STAMP.format("old") + BY_ORDER)
    start_worker()

    added = run("source", "add", "tern", tmp_path / "in.json", "--profile", "rules.toml")
    assert ("profile=rules.toml" in added.stdout, added.stderr) == (True, "")
    file.write_text(STAMP.format("new") + BY_ORDER)
    assert harvested() == ["a old"]
    run("source", "set-profile", "tern", "rules.toml")
    assert harvested() == ["a new"]


def test_a_wrong_profile_makes_no_job_and_no_source(api, run, tmp_path):
    (tmp_path / "in.json").write_bytes(payload([book()]))
    (tmp_path / "wrong.toml").write_text('version = 1\n[[edits]]\ndelte = "9XX"\n')

    for command in (["submit"], ["source", "add", "tern"]):
        refused = run(*command, "in.json", "--profile", "wrong.toml")
        assert (refused.returncode, "Did you mean delete?" in refused.stderr) == (2, True)
    assert api.db.bulk.count_documents({}) == api.db.sources.count_documents({}) == 0
    assert "rules" not in api.item(run("submit", "in.json").stdout.strip())  # PROFILE is only the worker's.


def test_the_doctor_and_the_workers_start_find_a_key_without_an_index(api, run, tmp_path):
    (tmp_path / "loads/unindexed.toml").write_text('version = 1\n[matching]\nkeys = ["981 $a"]\n')
    (tmp_path / "loads/misnamed.toml").write_text('version = 1\n[sru]\nkey_indexes = { "982 $a" = "local.none" }\n')

    found = {check["check"]: check["ok"] for check in json.loads(run("doctor", "--json").stdout)["checks"]}

    wanted = {
        "profile unindexed": False,
        "SRU index local.order (980 $a)": True,
        "SRU index local.none (982 $a)": False,
    }
    assert found.items() >= wanted.items()
    stopped = run("worker", "--profile", "loads/unindexed.toml")
    assert (stopped.returncode, 'sru.key_indexes."981 $a"' in stopped.stdout + stopped.stderr) == (2, True)
