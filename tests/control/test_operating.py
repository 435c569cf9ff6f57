import csv
import json
import os
import signal
import subprocess
import time
from collections import Counter
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import urlopen

import pytest

from importer.marc import formats
from tests.rig.audit import queued_positions, wait_until_tidy
from tests.rig.catalogue import ISBN, SALT
from tests.rig.neighbours import eventually
from tests.rig.records import book, payload, text
from tests.rig.servers import free_port
from tests.rig.web import Answer, WebServer
from tests.rig.workers import IMPORTER

RECORDS = [book(title="Tides"), book(ISBN, "650 #0 $a Salt."), book("003 X", title="Foreign")]


@pytest.fixture
def operate(importer, addresses, api, tmp_path):
    (tmp_path / "in.mrk").write_bytes(payload(RECORDS, formats.MRK))
    (tmp_path / "one.xml").write_bytes(payload(RECORDS[:1], formats.XML))
    return lambda *arguments, **env: importer(*arguments, **(addresses | {"RECORD_TYPE": "bib"} | env))


def test_a_dry_run_is_watched_reported_and_approved_once(api, start_worker, operate, tmp_path):
    start_worker()

    [dry] = operate("submit", "in.mrk", "--merge", "--dry-run", "--wait", "--json", "--cataloger", "ANN").rows
    prefix = dry["correlationId"][:6]
    assert (dry["state"], dry["summary"]["statuses"]) == ("DONE", {"CREATED": 1, "UPDATED": 1, "INVALID": 1})
    assert [row["status"] for row in operate("report", prefix, "--json").rows] == ["CREATED", "UPDATED", "INVALID"]

    [real] = operate("approve", prefix, "--wait", "--json").rows
    assert queued_positions(api, real["correlationId"]) == [1]
    assert [operate(*call).returncode for call in (("approve", prefix), ("abort", real["correlationId"]))] == [1, 1]

    operate("report", real["correlationId"], "--before", "before.json", "--rejected", "no.json", "--output", "r.html")
    written = [json.loads((tmp_path / name).read_text()) for name in ("before.json", "no.json")]
    assert written == [[SALT.as_document()], [RECORDS[2].as_document()]]

    def listed(*flags):
        return [row["state"] for row in operate("jobs", "--json", *flags).rows]

    assert listed("--cataloger", "ANN", "--since", "1h") == ["IN_QUEUE", "DONE"]
    assert (listed("--state", "done"), listed("--older-than", "1h")) == (["DONE"], [])

    api.change(real["correlationId"], {"queueItemState": "ERROR"})
    assert "reached the loader" in operate("retry", real["correlationId"]).stderr
    assert operate("show", ".*").returncode == 2


@pytest.mark.parametrize("kind", ["prio", "batch"])
def test_a_dry_run_without_a_payload_can_be_approved_too(api, start_worker, operate, kind):
    start_worker(POLL_REQUEST=str(int(kind == "prio")))
    if kind == "prio":
        job = operate("submit", "one.xml", "--prio", "--dry-run").stdout.strip()
    else:
        job = api.batch(list(map(text, RECORDS)), noop=True, unique=True)
    api.ended(job)

    assert queued_positions(api, operate("approve", job).stdout.strip()) == [1]


def test_a_stuck_job_is_seen_aborted_and_tried_again(api, start_worker, operate):
    with WebServer(lambda _: Answer(status=503)) as down:
        stuck = start_worker(SRU_URL=down.url)
        job = operate("submit", "in.mrk", "--unique").stdout.strip()
        eventually(lambda: api.item(job).get("progress", {}).get("waitingFor"))

        shown = operate("show", job).stdout
        assert (f":{stuck.process.pid}" in shown, "HTTP 503" in shown) == (True, True)
        assert operate("retry", job).returncode == 1
        assert operate("abort", job, "--json").rows[0]["state"] == "ABORT"
        wait_until_tidy(api)
        stuck.kill()

    start_worker()
    assert operate("retry", job, "--wait").returncode == 0
    assert (queued_positions(api, job), len(api.item(job)["records"]), api.item(job)["errorStatus"]) == ([1], 2, "")


def test_the_doctor_names_each_failure_with_its_remedy(operate, tmp_path):
    (tmp_path / "p.toml").write_text('[sru.indexes]\nyear = "dc.nothing"')

    def failures(**env):
        [result] = operate("doctor", "--json", **env).rows
        return [check["check"] for check in result["checks"] if not check["ok"] and check["remedy"]]

    assert operate("doctor").returncode == 0
    assert failures(PROFILE="p.toml") == ["SRU index dc.nothing (year)"]
    assert failures(RECORD_TYPE="", POLL_REQUEST="maybe") == ["settings"] * 2
    nowhere = f"u:hunter2@127.0.0.1:{free_port()}"
    run = operate("doctor", AMQP_URL=f"amqp://{nowhere}", SRU_URL=f"http://{nowhere}")
    assert (run.returncode, run.stdout.count("FAILED"), "hunter2" in run.stdout + run.stderr) == (1, 2, False)


def test_the_http_port(api, start_worker):
    ports = [free_port(), free_port()]
    workers = [
        start_worker(HTTP_PORT=str(ports[0])),
        start_worker(HTTP_PORT=str(ports[1]), POLL_REQUEST="1", SRU_URL="http://127.0.0.1:1"),
    ]
    eventually(lambda: all("worker started" in worker.output for worker in workers))

    def get(port, path):
        try:
            with urlopen(f"http://127.0.0.1:{port}{path}") as reply:
                return reply.status, reply.read().decode()
        except HTTPError as error:
            return error.code, ""

    api.ended(api.bulk(payload(RECORDS), unique=True))
    time.sleep(0.1)

    assert [get(port, path)[0] for port in ports for path in ("/healthz", "/readyz")] == [200, 200, 200, 503]
    metrics = get(ports[0], "/metrics")[1]
    for line in ('importer_records_total{status="DUPLICATE"} 1.0', 'importer_jobs_total{state="IN_QUEUE"} 1.0'):
        assert line in metrics
    assert "importer_oldest_waiting_job_seconds 0.0" in metrics


def counts_everywhere(operate, job, folder):
    for name in ("r.csv", "r.json"):
        operate("report", job, "--output", name)
    table = csv.DictReader((folder / "r.csv").read_text("utf-8-sig").splitlines())
    return [
        operate("show", job, "--json").rows[0]["summary"]["statuses"],
        operate("jobs", "--json").rows[0]["summary"]["statuses"],
        json.loads((folder / "r.json").read_text())["statuses"],
        Counter(row["status"] for row in table),
    ]


@pytest.mark.parametrize("validate", [False, True])
def test_every_view_of_a_failed_job_has_the_same_counts(api, start_worker, operate, tmp_path, validate):
    start_worker()
    content = b"\n".join([text(RECORDS[0]).encode(), b'{"leader": 1}', text(RECORDS[1]).encode()])
    job = api.bulk(content, validate=validate, failOnError=True)
    api.ended(job)

    assert counts_everywhere(operate, job, tmp_path) == [{"NOT_QUEUED": 2, "INVALID": 1}] * 4
    facts = json.loads((tmp_path / "r.json").read_text())["job"]
    assert (facts["fileSize"], facts["submittedBy"]) == (len(content), "TESTER")


def test_a_job_aborted_with_a_stale_summary_is_counted_as_its_report_is(api, start_worker, operate, tmp_path):
    worker = start_worker()
    job = api.bulk(payload(RECORDS), merge=True, unique=True, validate=True, noop=True)
    api.ended(job)
    wait_until_tidy(api)
    worker.kill()
    api.change(job, {"queueItemState": "ABORT", "summary": {"total": 1, "statuses": {"CREATED": 1}, "withWarnings": 0}})

    assert counts_everywhere(operate, job, tmp_path) == [{"NOT_QUEUED": 2, "INVALID": 1}] * 4

    api.db["importer.running"].insert_one({"_id": job, "epochs": [1]})
    start_worker(LEASE_SECONDS="1")
    wait_until_tidy(api)
    assert api.item(job)["summary"]["statuses"] == {"NOT_QUEUED": 2, "INVALID": 1}
    assert len(operate("report", job, "--json").rows) == 3


def test_ctrl_c_during_a_wait_says_how_to_abort_the_job(api, operate, addresses, tmp_path):
    with subprocess.Popen(
        [*IMPORTER, "submit", tmp_path / "in.mrk", "--wait"],
        env=os.environ | addresses,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        job = process.stdout.readline().strip()
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=60)[1]

    assert (process.returncode, f"importer abort {job}" in said, api.state(job)) == (130, True, "PENDING_QUEUING")


def test_the_doctor_explains_a_failed_tls_greeting_at_each_server(operate, addresses):
    with WebServer(lambda _: Answer()) as plain:
        secure = {
            "MONGO_URI": urlsplit(addresses["MONGO_URI"])._replace(path="/", query="tls=true").geturl(),
            "AMQP_URL": addresses["AMQP_URL"].replace("amqp:", "amqps:"),
            "SRU_URL": addresses["SRU_URL"].replace("http:", "https:"),
            "SMTP_URL": plain.url.replace("http:", "smtps:"),
        }
        [result] = operate("doctor", "--json", **secure).rows

    explained = [check["check"] for check in result["checks"] if "TLS greeting failed" in check["cause"]]
    assert explained == ["MongoDB", "RabbitMQ", "SRU", "SMTP"], result
