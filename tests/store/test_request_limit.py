import asyncio
import threading
import time
from contextlib import closing, nullcontext
from pathlib import Path

import pytest
from bson import json_util

from importer.catalogue.services import service_at
from importer.problem import OutageError
from importer.profiles import load_profile
from importer.settings import ServiceSettings
from importer.store import request_limit
from importer.store.database import Database
from importer.store.request_limit import RequestLimit, request_slots
from importer.store.request_line import RequestLine
from tests.rig.web import Answer, WebServer

NO_HITS = Answer(b"<searchRetrieveResponse><numberOfRecords>0</numberOfRecords></searchRetrieveResponse>")
SAMPLE = json_util.loads((Path(__file__).parents[1] / "stored/request-line-1/line.json").read_text())


@pytest.fixture
async def database(mongo):
    with closing(Database(mongo.url)) as database:
        await database["importer.request_line"].delete_many({})
        yield database


def line(database, limit=1, is_prio=False, seconds=60):
    return RequestLine(database, limit=limit, is_prio=is_prio, seconds=seconds)


def settings(**values):
    return ServiceSettings(amqp_url="amqp://localhost", **values)


async def enter(slot):
    async with slot():
        pass


def test_there_is_no_limit_unless_one_is_set():
    assert request_slots(settings(), database=None) is nullcontext


async def test_two_clients_share_the_limit_and_both_get_on(database):
    lock, in_flight, seen = threading.Lock(), [], []

    def answer(asked):
        with lock:
            in_flight.append(asked)
            seen.append((len(in_flight), asked.query["query"]))
        time.sleep(0.05)
        with lock:
            in_flight.pop()
        return NO_HITS

    limited, profile = settings(sru_service_concurrency=3, sru_concurrency=4), load_profile("melinda")
    with WebServer(answer) as server:
        services = [service_at(server.url, profile, limited, request_slots(limited, database)) for _ in range(2)]
        catalogues = [service.for_profile(profile) for service in services]
        await asyncio.gather(*(each.fetch(str(number)) for number, each in enumerate(catalogues) for _ in range(12)))
        await asyncio.gather(*(service.close() for service in services))

    assert len(seen) == 24
    assert max(count for count, _ in seen) == 3
    assert {query for _, query in seen[:12]} == {"rec.id=0", "rec.id=1"}


async def test_prio_passes_the_waiting_but_not_the_sending_and_takes_turns_with_bulk(database):
    bulk, prio = line(database), line(database, is_prio=True)
    tickets = {bulk: [1, 2, 3, 4], prio: [11, 12]}
    await bulk.stand(tickets[bulk])
    assert await prio.stand([11]) == []
    await prio.stand([11, 12])

    order = []
    for worker in [bulk, prio] * 4:
        for ticket in await worker.look():
            order.append(ticket)
            tickets[worker].remove(ticket)
            await worker.stand(tickets[worker])

    assert order == [1, 11, 2, 12, 3, 4]


async def test_a_silent_workers_places_come_back_and_it_wakes_at_the_end_of_the_line(database, monkeypatch):
    monkeypatch.setattr(request_limit, "_RENEW_SECONDS", 0.05)
    silent = line(database, seconds=0.3)
    assert await silent.stand([1, 2]) == [1]

    async with asyncio.timeout(10), RequestLimit(line(database)).slot():
        assert await silent.stand([1, 2]) == []


async def test_a_slow_request_keeps_its_slot_and_one_that_gives_up_leaves_the_line(database, monkeypatch):
    monkeypatch.setattr(request_limit, "_RENEW_SECONDS", 0.05)
    slow, other = RequestLimit(line(database, seconds=1)), RequestLimit(line(database))

    async with slow.slot():
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(enter(other.slot), 1.5)

    await asyncio.wait_for(enter(slow.slot), 10)


async def test_a_stored_line_is_honoured(database):
    await database["importer.request_line"].insert_one(SAMPLE)

    assert await line(database, limit=2).stand([1, 2]) == [1]


async def test_a_later_format_is_refused_and_nothing_is_sent(database):
    await database["importer.request_line"].insert_one(SAMPLE | {"version": 2})

    with pytest.raises(OutageError, match="later importer"):
        await enter(RequestLimit(line(database)).slot)
