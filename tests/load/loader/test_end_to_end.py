"""Workers and loaders as processes, from a file to an embedded catalogue."""

import random
import time
from contextlib import ExitStack

import httpx
import pytest

from tests.rig.generated import generated_books
from tests.rig.loaders import LOADER, loaded, stored_records
from tests.rig.neighbours import eventually
from tests.rig.records import book, lines, payload
from tests.rig.servers import free_port
from tests.rig.workers import Worker


@pytest.fixture
def path(tmp_path):
    return tmp_path / "catalogue.db"


@pytest.fixture
def settings(mongo, rabbit, path):
    catalogue = {"SRU_URL": path.as_uri(), "LOAD_URL": path.as_uri(), "PROFILE": "marc21"}
    return {"MONGO_URI": mongo.url, "AMQP_URL": rabbit.url} | catalogue


def test_a_file_is_loaded_with_its_numbers_and_a_stale_merge_is_reported(api, settings, path, importer):
    salt, tide = book("001 ocm00012345", "003 OCoLC"), book(title="Tide tables", author="Quay, Tom", year=1988)
    ports = [str(free_port()), str(free_port())]
    with Worker(settings | {"HTTP_PORT": ports[0]}) as worker:
        with Worker(settings | {"HTTP_PORT": ports[1]}, LOADER) as loader:
            first = loaded(api, api.bulk(payload([salt]), unique=True))
            eventually(lambda: "worker started" in worker.output)
            assert [httpx.get(f"http://127.0.0.1:{port}/readyz", timeout=30).status_code for port in ports] == [
                200,
                200,
            ]
            assert loader.terminate() == 0
        assert first["handledIds"] == ["000000001"]
        assert "12345" in str(lines(stored_records(path)["000000001"], "035"))
        edit = api.ended(api.bulk(payload([book("001 000000001", "500 ## $a Edited.")]), "UPDATE"))["correlationId"]
        merge = api.bulk(payload([book("650 #0 $a Salt."), tide]), merge=True)
        api.ended(merge)
    with Worker(settings, LOADER):
        assert [loaded(api, job)["queueItemState"] for job in (edit, merge)] == ["DONE", "DONE"]

    assert lines(stored_records(path)["000000001"], "500", "650") == ["500 ## $a Edited."]
    rows = importer("report", merge, "--json", **settings).rows
    assert [(row["status"], row["ids"]) for row in rows[:2]] == [
        ("CONFLICT", ["000000001"]),
        ("CREATED", ["000000002"]),
    ]
    shown = importer("show", merge, **settings).stdout
    assert "New ids:  000000002" in shown
    assert "Refused:  record 1, CONFLICT" in shown
    assert "UPDATED" not in shown


def test_overlapping_jobs_decided_before_the_loader_starts_create_each_book_once(api, settings, path):
    books = list(generated_books(30))
    with Worker(settings), Worker(settings):
        jobs = [api.bulk(payload(part), unique=True) for part in (books[:20], books[10:])]
        for job in jobs:
            api.ended(job)
    with Worker(settings, LOADER):
        items = [loaded(api, job) for job in jobs]

    stored = stored_records(path)
    assert sorted(lines(each, "245") for each in stored.values()) == sorted(lines(each, "245") for each in books)
    assert sorted(each for item in items for each in item["handledIds"]) == sorted(stored)


@pytest.mark.parametrize(
    ("seed", "size", "kills"), [(1, 400, 3), *(pytest.param(seed, 4000, 20, marks=pytest.mark.slow) for seed in (2, 3))]
)
def test_random_kills_leave_each_record_and_each_id_once(api, settings, path, seed, size, kills):
    chance, settings = random.Random(seed), settings | {"LEASE_SECONDS": "1"}
    jobs, loads_cut_short = [], 0
    with ExitStack() as stack:

        def start(command):
            return stack.enter_context(Worker(settings, command))

        def answered():
            return api.item(jobs[-1], {"loading": 1}).get("loading", {}).get("answered", {}).get("CREATE", 0)

        worker, loaders = start((*LOADER[:-1], "worker")), [start(LOADER), start(LOADER)]
        for turn in range(kills):
            if not jobs or api.state(jobs[-1]) == "DONE":
                jobs.append(api.bulk(payload(generated_books(size, 1 + size * len(jobs), brief=True))))
                if turn == 0 or chance.random() < 0.5:
                    eventually(lambda: api.state(jobs[-1]) != "PENDING_QUEUING")
                    time.sleep(chance.uniform(0, 0.05))
                    worker.kill()
                    worker = start(worker.process.args)
            before = answered()
            eventually(lambda before=before: answered() > before or api.state(jobs[-1]) in ("DONE", "ERROR"), 120)
            time.sleep(chance.uniform(0, 0.05))
            holder = str(api.item(jobs[-1], {"loading": 1})["loading"]["owner"])
            for number, loader in enumerate(loaders):
                if holder.endswith(f":{loader.process.pid}"):
                    loader.kill()
                    loads_cut_short += 1
                    loaders[number] = start(LOADER)
        items = [loaded(api, job) for job in jobs]

    assert loads_cut_short
    assert {item["queueItemState"] for item in items} == {"DONE"}
    stored = stored_records(path)
    entries = [entry for item in items for entry in item["records"]]
    assert sorted(entry["databaseId"] for entry in entries) == sorted(stored)
    assert sorted(each for item in items for each in item["handledIds"]) == sorted(stored)
    sent = generated_books(size * len(jobs), brief=True)
    assert [lines(stored[entry["databaseId"]], "245") for entry in entries] == [lines(each, "245") for each in sent]
