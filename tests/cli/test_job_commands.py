"""The operator's commands on stored jobs, with no worker and no broker."""

import json
import logging
from datetime import UTC, datetime, timedelta

import pytest
import structlog
from typer.testing import CliRunner

from importer.cli import app
from importer.problem import UsageError
from tests.rig.quick_store import collections as collections
from tests.rig.records import book, payload


@pytest.fixture
def run(collections, monkeypatch):
    # A command points the log at the runner's stream, which is closed by the time of the next test.
    log_settings = structlog.get_config()
    monkeypatch.setattr(logging.root, "handlers", [])
    yield lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    structlog.configure(**log_settings)


@pytest.fixture
def add_job(collections):
    def add(job, state="PENDING_QUEUING", mode="bulk", **more):
        item = {"correlationId": job, "queueItemState": state, "operation": "CREATE", "cataloger": "ANN"}
        collections[mode].insert_one(item | {"creationTime": hours_ago(0)} | more)

    return add


def hours_ago(hours):
    return datetime.now(UTC) - timedelta(hours=hours)


def rows(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize(
    ("options", "listed"),
    [
        ([], ["new", "prio", "failed", "old"]),
        (["--limit", 2], ["new", "prio"]),
        (["--state", "error,done"], ["failed", "old"]),
        (["--state", "PENDING_VALIDATION"], ["prio"]),
        (["--state", "validator.pending_validation"], ["prio"]),
        (["--state", "IMPORTING"], []),
        (["--cataloger", "BOB"], ["prio", "failed"]),
        (["--since", "3h"], ["new", "prio"]),
        (["--older-than", "3h"], ["failed", "old"]),
        (["--since", "2d", "--older-than", "3h"], ["failed"]),
    ],
)
def test_jobs_lists_those_that_fit_with_the_newest_first(run, add_job, options, listed):
    add_job("old", "DONE", creationTime=hours_ago(100).isoformat())
    add_job("new", creationTime=hours_ago(1))
    add_job("failed", "ERROR", creationTime=hours_ago(24), cataloger="BOB")
    add_job("prio", "VALIDATOR.PENDING_VALIDATION", "prio", creationTime=hours_ago(2), cataloger={"id": "BOB"})

    assert [row["correlationId"] for row in rows(run("jobs", "--json", *options))] == listed


def test_jobs_says_when_it_has_left_some_out(run, add_job):
    add_job("a")
    add_job("b")

    assert "raise --limit" in run("jobs", "--limit", 1).stderr
    assert "raise --limit" not in run("jobs", "--limit", 2).stderr


@pytest.mark.parametrize(("given", "found"), [("3f", "3f"), ("3f2", "3f2a"), ("9", "9c")])
def test_show_takes_a_whole_id_or_its_start(run, add_job, given, found):
    add_job("3f")
    add_job("3f2a")
    add_job("9c", mode="prio")

    assert rows(run("show", given, "--json"))[0]["correlationId"] == found


@pytest.mark.parametrize(("given", "message"), [("3", "Several ids"), ("7", "No job's id"), (".", "No job's id")])
def test_show_refuses_an_id_that_does_not_name_one_job(run, add_job, given, message):
    add_job("3a")
    add_job("3b", mode="prio")

    with pytest.raises(UsageError, match=message):
        run("show", given)


@pytest.mark.parametrize(("hours_left", "worker"), [(1, "host:7"), (-1, None)])
def test_show_names_a_worker_only_while_its_lease_runs(run, add_job, hours_left, worker):
    add_job("a", "VALIDATING", lease={"owner": "host:7", "expires": hours_ago(-hours_left)})

    assert rows(run("show", "a", "--json"))[0]["worker"] == worker


def test_waiting_for_a_failed_job_shows_its_error_and_fails(run, add_job):
    add_job("a", "ERROR", errorStatus=422, errorMessage={"message": "Record 3 is broken"})

    result = run("show", "a", "--wait")

    assert result.exit_code == 1
    assert "422 Record 3 is broken" in result.stdout


@pytest.mark.parametrize("state", ["UPLOADING", "PENDING_QUEUING", "VALIDATOR.VALIDATING"])
def test_abort_stops_a_job_and_leaves_it_for_a_worker_to_clear_away(run, add_job, collections, state):
    add_job("a", state)

    assert [run("abort", "a").exit_code for _ in range(2)] == [0, 0]

    item = collections.bulk.find_one()
    assert (item["queueItemState"], item["errorStatus"]) == ("ABORT", 410)
    assert collections["importer.running"].distinct("_id") == ["a"]


@pytest.mark.parametrize(
    ("command", "state", "more", "reason"),
    [
        ("abort", "IMPORTER.IN_QUEUE", {}, "The loader has it"),
        ("abort", "DONE", {}, "It has ended"),
        ("retry", "VALIDATING", {}, "Only one in ERROR or ABORT"),
        ("retry", "ERROR", {"importJobState": {"CREATE": "ERROR"}}, "had reached the loader"),
        ("retry", "ERROR", {"handledIds": ["1"]}, "had reached the loader"),
        ("retry", "ERROR", {}, "no longer stored"),
        ("approve", "DONE", {}, "not a finished dry run"),
        ("approve", "VALIDATING", {"operationSettings": {"noop": True}}, "not a finished dry run"),
        ("approve", "DONE", {"operationSettings": {"noop": True}, "approvedAs": "b"}, "approved already, as b"),
        ("report", "PENDING_QUEUING", {}, "no outcomes to report"),
    ],
)
def test_a_refusal_says_why_and_changes_nothing(run, add_job, collections, command, state, more, reason):
    add_job("a", state, **more)
    before = list(collections.bulk.find())

    result = run(command, "a")

    assert result.exit_code == 1
    assert reason in result.stderr
    assert list(collections.bulk.find()) == before


def test_an_approved_dry_run_becomes_one_real_job_with_the_same_records(run, collections, tmp_path):
    file = tmp_path / "in.json"
    file.write_bytes(payload([book()]))
    dry_run = run("submit", file, "--dry-run", "--unique").stdout.strip()
    collections.bulk.update_one({"correlationId": dry_run}, {"$set": {"queueItemState": "DONE"}})

    [real] = rows(run("approve", dry_run, "--json"))

    assert (real["state"], real["settings"]) == ("PENDING_QUEUING", ["validate", "unique"])
    assert [chunk["data"] for chunk in collections["bulk.chunks"].find()] == [file.read_bytes()] * 2
    assert run("approve", dry_run).exit_code == 1
    assert collections.bulk.count_documents({}) == 2


@pytest.mark.parametrize("state", ["FAILED", ".*"])
def test_an_unknown_state_is_refused_with_the_choices(run, add_job, state):
    add_job("a", "PAUSED")

    with pytest.raises(UsageError, match="ABORT, DONE, ERROR"):
        run("jobs", "--state", state)
    assert len(rows(run("jobs", "--json", "--state", "PAUSED"))) == 1


@pytest.mark.parametrize("age", ["6 months", "6mo", "1y", "soon"])
def test_an_age_in_an_unknown_unit_is_refused(run, age):
    with pytest.raises(UsageError, match="one of s, m, h, d and w"):
        run("purge", "--older-than", age)


@pytest.mark.parametrize(
    ("loader_state", "statuses"),
    [("EMPTY", {"NOT_QUEUED": 3, "INVALID": 1}), ("PROCESSING", {"CREATED": 2, "UPDATED": 1, "INVALID": 1})],
)
def test_a_job_aborted_from_outside_counts_only_what_the_loader_took(run, add_job, loader_state, statuses):
    summary = {"total": 4, "statuses": {"CREATED": 2, "UPDATED": 1, "INVALID": 1}, "withWarnings": 0}
    add_job("a", "ABORT", summary=summary, blobSize=9, importJobState={"CREATE": loader_state})

    assert [rows(run(*call, "--json"))[0]["summary"]["statuses"] for call in (["show", "a"], ["jobs"])] == [
        statuses
    ] * 2
    assert "5 more records" in run("show", "a").stdout


def test_a_job_is_shown_with_its_origin_and_settings(run, add_job):
    settings = {"merge": True, "fixType": "DELET", "failOnError": False, "unique": False}
    origin = {"fileName": "week.mrc", "fileSize": 1200, "submittedBy": "ann@desk", "harvest": {"source": "tern"}}
    add_job("a", operationSettings=settings, **origin)

    for call in (["show", "a"], ["jobs"]):
        assert "source tern, week.mrc, 1,200 bytes, sent by ann@desk" in run(*call).stdout
    assert "Settings: merge, fixType=DELET, failOnError=false\n" in run("show", "a").stdout


def test_waiting_for_a_prio_job_past_its_minute_fails(run, add_job):
    add_job("a", "PENDING_VALIDATION", "prio", modificationTime=hours_ago(1))

    result = run("show", "a", "--wait")

    assert (result.exit_code, "can no longer succeed" in result.stderr) == (1, True)


def test_a_report_refuses_its_outputs_before_it_looks_for_the_job(run, tmp_path):
    with pytest.raises(UsageError, match="named twice"):
        run("report", "a", "--output", tmp_path / "a.json", "--rejected", tmp_path / "a.json")
    with pytest.raises(UsageError, match="is a folder"):
        run("report", "a", "--output", tmp_path)


def test_notes_about_the_payload_are_shown(run, add_job):
    add_job("a", payloadNotes=["cover.pdf was passed over."])
    assert "Note:     cover.pdf was passed over." in run("show", "a").stdout


def test_loading_twice_is_warned_of_on_approval_and_not_for_a_dry_run(run, collections, tmp_path):
    (tmp_path / "a.json").write_bytes(payload([book()]))
    real = run("submit", tmp_path / "a.json").stdout.strip()
    tried = run("submit", tmp_path / "a.json", "--dry-run")
    collections["bulk"].update_many({}, {"$set": {"queueItemState": "DONE"}})

    approved = run("approve", tried.stdout.strip())

    assert (real in tried.stderr, "twice" in tried.stderr) == (True, False)
    assert (real in approved.stderr, "twice" in approved.stderr) == (True, True)
