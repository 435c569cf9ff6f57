"""Title lists as bulk jobs, and one line over HTTP."""

import random
import time
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import pytest

from importer.kinds.kbart.line import CONTENT_TYPE
from tests.rig.audit import wait_until_tidy
from tests.rig.neighbours import ENDED, eventually
from tests.rig.servers import free_port
from tests.rig.title_lists import generated_lines, line, title_list

IN_PRINT = line("Salt roads", print_identifier="9781861972712")
SPOILT = line("Spoilt by a spreadsheet", online_identifier="9.78E+12")


def submit(api, lines, name="Tern_Global_Books_2025-01-15.tsv"):
    return api.bulk(title_list(lines), content_type=CONTENT_TYPE, item={"fileName": name})


def test_a_submitted_list_gives_lines_and_new_records(api, start_worker, importer, addresses, tmp_path):
    start_worker()
    (tmp_path / "Tern_Books_2025-01-15.txt").write_bytes(title_list([IN_PRINT, line("Quite new")]))
    job = importer("submit", "Tern_Books_2025-01-15.txt", "--json", **addresses).rows[0]["correlationId"]

    assert api.ended(job)["importJobState"]["KBART"] == "IN_QUEUE"
    sent = [(message["headers"]["id"], message["headers"]["route"]) for message in api.drain(job, "KBART")]
    assert sent == [("000005001", "create-from-print"), (None, "create-new")]
    assert len(api.drain(job)) == 2


def test_undecidable_lines_block_the_file_unless_it_is_forced(api, start_worker, importer, addresses):
    start_worker()
    lines = [IN_PRINT, SPOILT, line("Quite new"), SPOILT]
    blocked, forced = submit(api, lines), submit(api, lines, "Tern_Global_Books_2025-01-15_FORCE.tsv")

    assert (api.ended(blocked)["errorStatus"], api.drain(blocked, "KBART"), api.drain(blocked)) == (409, [], [])
    report = importer("report", blocked, "--json", **addresses).rows
    assert [row["route"] == "error" for row in report] == [False, True, False, True]
    assert api.ended(forced)["queueItemState"] != "ERROR"
    assert len(api.drain(forced, "KBART")) == 4


def test_an_older_file_of_a_loaded_package_is_refused(api, start_worker):
    start_worker()
    names = ["Books_2025-02-01", "Books_2025-01-01", "Books_2025-02-01", "Maps_2025-01-01"]
    endings = [api.ended(submit(api, [IN_PRINT], f"Tern_Global_{name}.tsv"))["errorStatus"] for name in names]
    assert endings == ["", 409, "", ""]


def test_a_killed_job_sends_each_line_once(api, start_worker):
    job, chance, kills = submit(api, generated_lines(600)), random.Random(1), 0
    while kills < 4 and api.state(job) not in ENDED:
        worker = start_worker(LEASE_SECONDS="1")
        eventually(lambda worker=worker: "job " in worker.output)
        time.sleep(chance.uniform(0.1, 0.4) + 0.3 * kills)
        worker.kill()
        kills += 1
    start_worker(LEASE_SECONDS="1")

    assert (api.ended(job)["errorMessage"], kills >= 2) == ("", True)
    for queue in ("KBART", "CREATE"):
        positions = [message["headers"]["recordMetadata"]["blobSequence"] for message in api.drain(job, queue)]
        assert positions == list(range(1, 601))
    wait_until_tidy(api)


def test_one_line_over_http(start_worker):
    port = free_port()
    worker = start_worker(HTTP_PORT=str(port))
    eventually(lambda: "worker started" in worker.output)

    def get(accept="*/*", **query):
        url = f"http://127.0.0.1:{port}/api/v1/bestPpn?{urlencode(query)}"
        with urlopen(Request(url, headers={"Accept": accept})) as reply:
            return reply.read().decode()

    assert get(provider="", **IN_PRINT) == '{"ppn": "000005001", "typeSupport": "IMPRIME"}'
    assert "<ppn>000005001</ppn>" in get("application/xml", provider="", **IN_PRINT)
    assert get(provider="", log="true", **line("Quite new")) == '{"logs": ["No record fits."]}'
    for wrong in (IN_PRINT, IN_PRINT | {"provider": "", "title_url": "not a URL"}):
        with pytest.raises(HTTPError, match="400"):
            get(**wrong)
