"""`importer kafka` as a process, between a real broker and real workers."""

import random
import re
import time
from contextlib import ExitStack
from functools import partial
from itertools import zip_longest

import httpx
import pytest

from tests.rig.kafka import AVRO_TOPICS, BYPASS, FROM_PRINT, LOGS, NEW, WITH_PPN, Kafka, messages_of
from tests.rig.neighbours import eventually
from tests.rig.servers import MongoDb, free_port
from tests.rig.title_lists import generated_lines, line
from tests.rig.workers import IMPORTER, Worker

TERN, WREN = "Tern_Global_Books_2025-01-15.tsv", "Wren_Global_Poems_2025-02-01.tsv"
JOB = re.compile(r"Job [\da-f-]{36}")  # Each run has ids of its own.
# Packages are numbered in the order in which they arrive, which a kill may change.
COUNTED = ("PROVIDER_PACKAGE_IDT_PROVIDER", "ID_PROVIDER_PACKAGE")


@pytest.fixture
def start_service(mongo, api):
    with ExitStack() as stack:

        def start(kafka, instance="one", **settings):
            # This broker never drops a member that was killed, but lets its namesake take over.
            usual = {"MONGO_URI": mongo.url, "KAFKA_INSTANCE_ID": instance, "LEASE_SECONDS": "1"}
            service = stack.enter_context(Worker(kafka.variables | usual | settings, (*IMPORTER, "kafka")))
            stack.callback(lambda: print(service.output[-3000:]))
            return service

        yield start


def interleaved(*lists):
    return [message for row in zip_longest(*lists) for message in row if message]


def two_lists(size):
    lines = list(generated_lines(2 * size))
    return interleaved(messages_of(TERN, lines[:size]), messages_of(WREN, lines[size:]))


def wait_for(kafka, *files):
    eventually(lambda: kafka.closed_files() == sorted(files), 120, 0.2)


def output_of(kafka):
    """What a reader of committed messages gets, with any repeats."""
    output = {
        LOGS: sorted((log.key, log.value["level"], JOB.sub("Job", log.value["message"])) for log in kafka.read(LOGS))
    }
    for topic in AVRO_TOPICS:
        messages = sorted(kafka.read(topic), key=lambda message: message.key)
        output[topic] = [(message.key, message.value | dict.fromkeys(COUNTED)) for message in messages]
    return output


def test_two_interleaved_lists_with_a_repeated_line_come_out_once(
    kafka, mongo, api, start_worker, start_service, importer
):
    in_print, linked = next(generated_lines(1)), line("Owls at noon", bestPpn="000005002")
    tern = messages_of(TERN, [line("Tides"), in_print, linked, line("Dunes"), line("Reeds")])
    wren = messages_of(WREN, [line(f"Herons {n}", publication_type="serial") for n in range(3)])
    port = free_port()
    start_worker()
    service = start_service(kafka, HTTP_PORT=str(port))

    kafka.send([tern[1], *interleaved(tern, wren[::-1])])
    wait_for(kafka, TERN, WREN)

    lines = {message.key: message.value for message in kafka.read(WITH_PPN)}
    assert len(kafka.read(WITH_PPN)) == 8
    assert {key: (value["CURRENT_LINE"], value["TOTAL_LINES"]) for key, value in lines.items()} == {
        f"{file};{n}": (n, total) for file, total in ((TERN, 5), (WREN, 3)) for n in range(total)
    }
    assert [lines[f"{TERN};{n}"]["BEST_PPN"] for n in range(5)] == [None, None, "000005002", None, None]
    assert [lines[f"{WREN};{n}"]["PUBLICATION_TITLE"] for n in range(3)] == ["Herons 0", "Herons 1", "Herons 2"]
    assert [(one.value["ppn"], one.value["totalLines"]) for one in kafka.read(FROM_PRINT)] == [("000000001", 1)]
    new = sorted((one.value["PUBLICATION_TITLE"], one.value["TOTAL_LINES"]) for one in kafka.read(NEW))
    assert new == [("Dunes", 3), ("Reeds", 3), ("Tides", 3)]
    assert kafka.read(BYPASS) == []

    eventually(lambda: [item["queueItemState"] for item in api.db.bulk.find()] == ["DONE", "DONE"])
    job = api.db.bulk.find_one({"fileName": TERN})["correlationId"]
    assert TERN in importer("show", job, MONGO_URI=mongo.url).stdout
    assert len(importer("report", job, "--json", MONGO_URI=mongo.url).rows) == 5
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as http:
        assert [http.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]
        assert 'importer_jobs_total{state="DONE"} 2.0' in http.get("/metrics").text
    assert service.terminate() == 0
    assert "kafka service stopped" in service.output
    assert '"level": "error"' not in service.output


@pytest.fixture
def start_decider(start_worker, tmp_path):
    """A worker with an empty embedded catalogue, since thousands of searches in Zebra would take minutes."""
    return partial(start_worker, SRU_URL=(tmp_path / "catalogue.db").as_uri())


@pytest.fixture
def undisturbed(api, start_decider, start_service):
    def run(messages):
        with Kafka() as kafka:
            worker, service = start_decider(), start_service(kafka)
            kafka.send(messages)
            wait_for(kafka, TERN, WREN)
            service.kill()
            worker.kill()
            for name in api.db.list_collection_names():
                api.db[name].delete_many({})
            output = output_of(kafka)
        assert len(output[WITH_PPN]) == len(messages)
        return output

    return run


def kill_while_sending(kafka, service, chance):
    before = kafka.written(WITH_PPN) + 8  # Ending the last one's transaction takes an offset in each partition.
    eventually(lambda: kafka.written(WITH_PPN) > before, pause=0.001)
    time.sleep(chance.uniform(0, 0.01))
    service.kill()


SLOW_KILLS = [pytest.param(seed, 1500, 3, marks=pytest.mark.slow) for seed in (1, 2, 3)]


@pytest.mark.parametrize(("seed", "size", "kills"), [(0, 300, 1), *SLOW_KILLS])
def test_kills_while_gathering_and_sending_change_nothing(
    kafka, api, start_decider, start_service, undisturbed, seed, size, kills
):
    chance, messages = random.Random(seed), two_lists(size)
    expected = undisturbed(messages)
    chance.shuffle(messages)

    sent = 0
    for cut in sorted(chance.sample(range(1, len(messages) - 1), kills)):
        service, middle = start_service(kafka), (sent + cut + 1) // 2
        kafka.send(messages[sent:middle])
        eventually(lambda middle=middle: kafka.gathered() >= middle)
        kafka.send(messages[middle:cut])
        time.sleep(chance.uniform(0, 0.05))
        service.kill()
        sent = cut
    kafka.send(messages[sent:])
    start_decider()
    for _ in range(kills):
        if len(kafka.closed_files()) < 2:
            kill_while_sending(kafka, start_service(kafka), chance)
    start_service(kafka)

    eventually(lambda: [item["queueItemState"] for item in api.db.bulk.find()] == ["DONE", "DONE"], 120)
    assert output_of(kafka) == expected
    if size > 1000:  # A short list may be out before the kill.
        assert len(kafka.read(WITH_PPN, committed=False)) > len(messages), "No kill fell within a transaction"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_two_processes_through_a_rebalance_change_nothing(kafka, api, start_decider, start_service, undisturbed, seed):
    chance, messages = random.Random(seed), two_lists(2000)
    expected = undisturbed(messages)
    chance.shuffle(messages)
    start_decider()

    first = start_service(kafka, instance="")
    kafka.send(messages[:1000])
    eventually(kafka.gathered)
    second = start_service(kafka, instance="two")
    for start in range(1000, 3000, 50):  # Lines keep coming while the second joins.
        kafka.send(messages[start : start + 50])
        time.sleep(0.15)
    eventually(lambda: kafka.members() == 2)
    kafka.send(messages[3000:3500])
    assert first.terminate() == 0
    start_service(kafka, instance="three")
    kafka.send(messages[3500:])
    eventually(lambda: kafka.written(WITH_PPN), 120, 0.001)
    second.kill()
    start_service(kafka, instance="two")

    eventually(lambda: [item["queueItemState"] for item in api.db.bulk.find()] == ["DONE", "DONE"], 120)
    assert output_of(kafka) == expected


@pytest.mark.slow
def test_servers_that_are_away_are_waited_for(kafka, start_decider, start_service, undisturbed):
    messages = two_lists(200)
    expected = undisturbed(messages)
    kafka.send(messages[:100])
    with MongoDb() as mongo:
        kafka.shut_down()
        kafka.registry.stop()
        service = start_service(kafka, MONGO_URI=mongo.url)
        eventually(lambda: f"Kafka at {kafka.address} is unavailable" in service.output)

        mongo.stop()
        kafka.start()
        eventually(lambda: "MongoDB is unavailable" in service.output)
        mongo.start()
        eventually(lambda: kafka.gathered() == 100)

        kafka.shut_down()
        time.sleep(2)
        kafka.start()
        kafka.send(messages[100:])
        start_decider(MONGO_URI=mongo.url)
        eventually(lambda: "registry" in service.output, 120)
        assert kafka.read(WITH_PPN) == []
        kafka.registry.start()
        wait_for(kafka, TERN, WREN)
        assert output_of(kafka) == expected

        kafka.shut_down()
        mongo.stop()
        assert service.terminate() == 0
        assert "Traceback" not in service.output
