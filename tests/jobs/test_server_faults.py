"""Things that happen to MongoDB, RabbitMQ and the catalogue. Each test has its own server to harm."""

import time
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime, timedelta
from itertools import count

import pytest
from pymongo import MongoClient
from pymongo.errors import PyMongoError

from tests.rig.audit import queued_positions
from tests.rig.generated import generated_books
from tests.rig.neighbours import Neighbours, eventually
from tests.rig.records import book, payload, text
from tests.rig.servers import MongoDb, RabbitMq
from tests.rig.web import Answer, WebServer, passed_on

MANY = payload(generated_books(20_000, brief=True))
ALL = list(range(1, 20_001))
NEW = list(generated_books(40, first=1000, brief=True))


@pytest.fixture(scope="module")
def own_rabbit():
    with RabbitMq("-rabbit consumer_timeout 1500 -rabbit channel_tick_interval 250") as server:
        yield server


def settle(api):
    """Wait until MongoDB answers the test's own client again."""

    def answers():
        with suppress(PyMongoError):
            return api.db.command("ping")

    eventually(answers)


@pytest.mark.slow
def test_rabbitmq_restarts_in_mid_job_and_is_absent_when_a_worker_starts(mongo, own_rabbit, start_worker):
    with closing(Neighbours(mongo.url, own_rabbit.url)) as api:
        start_worker(AMQP_URL=own_rabbit.url)
        job = api.bulk(MANY)
        eventually(lambda: api.depth(f"CREATE.{job}"))

        own_rabbit.stop()
        late = start_worker(AMQP_URL=own_rabbit.url, POLL_REQUEST="1")
        eventually(lambda: "RabbitMQ is unavailable" in late.output)
        own_rabbit.start()
        api.reconnect()

        assert queued_positions(api, job) == ALL
        assert queued_positions(api, api.prio(text(book()))) == [1]


@pytest.mark.slow
def test_a_memory_alarm_only_delays_the_job(mongo, own_rabbit, start_worker):
    with closing(Neighbours(mongo.url, own_rabbit.url)) as api:
        own_rabbit.control("set_vm_memory_high_watermark", "0")
        try:
            first = start_worker(AMQP_URL=own_rabbit.url, LEASE_SECONDS="1")
            job = api.bulk(MANY)
            eventually(lambda: "blocked" in own_rabbit.control("list_connections", "state"))
            start_worker(AMQP_URL=own_rabbit.url, LEASE_SECONDS="1")
            time.sleep(3)
            assert api.item(job)["lease"]["epoch"] == 1
            assert first.terminate() == 0
        finally:
            own_rabbit.control("set_vm_memory_high_watermark", "0.4")

        assert queued_positions(api, job) == ALL


@pytest.mark.slow
def test_a_batch_may_outlast_the_acknowledgement_timeout(mongo, own_rabbit, zebra, start_worker):
    def slowly(asked):
        time.sleep(0.5)
        return passed_on(zebra.url, asked)

    with closing(Neighbours(mongo.url, own_rabbit.url)) as api, WebServer(slowly) as catalogue:
        job = api.batch(list(map(text, NEW)), unique=True)
        start_worker(AMQP_URL=own_rabbit.url, SRU_URL=catalogue.url)

        assert queued_positions(api, job) == ALL[:40]
        assert api.item(job)["lease"]["epoch"] == 1


@pytest.mark.slow
def test_mongodb_restarts_in_mid_job_and_is_absent_when_a_worker_starts(rabbit, start_worker):
    with MongoDb() as mongo, closing(Neighbours(mongo.url, rabbit.url)) as api:
        start_worker(MONGO_URI=mongo.url, LEASE_SECONDS="2")
        job = api.bulk(MANY)
        eventually(lambda: api.depth(f"CREATE.{job}") and api.db["importer.outcomes"].count_documents({}))

        mongo.stop()
        late, stopped = (start_worker(MONGO_URI=mongo.url, POLL_REQUEST="1") for _ in "12")
        eventually(lambda: all("MongoDB is unavailable" in worker.output for worker in (late, stopped)))
        assert stopped.terminate() == 0
        mongo.start()
        settle(api)

        assert queued_positions(api, job) == ALL
        assert queued_positions(api, api.prio(text(book()))) == [1]


@pytest.mark.slow
def test_a_primary_steps_down_in_mid_job(rabbit, start_worker):
    with ExitStack() as stack:
        hosts = [f"127.0.0.1:{stack.enter_context(MongoDb('--replSet', 'set')).port}" for _ in range(3)]
        members = [{"_id": number, "host": host} for number, host in enumerate(hosts)]
        configuration = {"_id": "set", "members": members, "settings": {"electionTimeoutMillis": 2000}}
        stack.enter_context(MongoClient(hosts[0], directConnection=True)).admin.command(
            "replSetInitiate", configuration
        )
        url = f"mongodb://{','.join(hosts)}/db?replicaSet=set"
        api = stack.enter_context(closing(Neighbours(url, rabbit.url)))
        job = api.bulk(MANY, validate=True)
        start_worker(MONGO_URI=url, LEASE_SECONDS="3")
        eventually(lambda: api.db["importer.outcomes"].count_documents({"_id": {"$regex": "/decide"}}))
        before = api.db.client.primary

        api.db.client.admin.command("replSetStepDown", 60)

        assert api.state(job) == "VALIDATING"
        assert queued_positions(api, job) == ALL
        assert api.db.client.primary != before


def test_no_trouble_with_the_catalogue_fails_a_record(api, zebra, start_worker):
    def hang(_):
        time.sleep(2)
        return Answer()

    troubles = [
        lambda _: Answer(status=503, headers={"Retry-After": "1"}),
        lambda _: Answer(status=429),
        lambda _: Answer(status=500),
        lambda _: Answer(b"<html>Maintenance</html>"),
        lambda asked: Answer(passed_on(zebra.url, asked).body, cut_at=90),
        hang,
    ]
    numbers = count()

    def unreliably(asked):
        spell, place = divmod(next(numbers), 20)
        return troubles[spell](asked) if spell < len(troubles) and place < 10 else passed_on(zebra.url, asked)

    with WebServer(unreliably) as catalogue:
        start_worker(SRU_URL=catalogue.url, SRU_TIMEOUT="1")

        assert queued_positions(api, api.bulk(payload(NEW), unique=True)) == ALL[:40]
        assert len(catalogue.asked) > 120


def test_while_the_catalogue_is_down_bulk_waits_and_prio_answers_503(api, zebra, start_worker):
    zebra.stop()
    try:
        for mode in "01":
            start_worker(POLL_REQUEST=mode)
        job = api.bulk(payload(NEW), unique=True)
        late = {"modificationTime": datetime.now(UTC) - timedelta(seconds=50)}
        item = api.ended(api.prio(text(book()), unique=True, item=late))
    finally:
        zebra.start()

    assert (item["errorStatus"], "unavailable" in item["errorMessage"]["message"]) == (503, True)
    assert queued_positions(api, job) == ALL[:40]
