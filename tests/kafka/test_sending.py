"""From a job that the real worker decides to the topics, as confluent-kafka reads them."""

import asyncio
from contextlib import closing
from datetime import date
from pathlib import Path

import pytest
from aiokafka import errors
from bson import json_util
from confluent_kafka.admin import AdminClient, NewTopic

from importer.control import job_actions, status
from importer.control.job_stores import JobStores, RefusalError
from importer.decision.dated_file import DatedFile
from importer.kafka.clients import registry_client
from importer.kafka.outgoing import sending, transaction
from importer.kafka.outgoing.registry import SchemaRegistry
from importer.kafka.outgoing.transaction import Transaction
from importer.kinds.kbart.line import CONTENT_TYPE
from importer.kinds.listed import KINDS
from importer.problem import OutageError, UsageError
from importer.store.kafka_numbers import KafkaNumbers
from importer.store.kafka_part import new_part
from importer.store.load_leases import LoadLease
from tests.rig.kafka import AVRO_TOPICS, BYPASS, FROM_PRINT, LOGS, NEW, WITH_PPN
from tests.rig.neighbours import eventually
from tests.rig.title_lists import line, title_list

FILE = "Tern_Global_Books_2025-01-15.tsv"
IN_PRINT = line("Salt roads", print_identifier="9781861972712", date_monograph_published_online="2020")
SPOILT = line("Spoilt by a spreadsheet", online_identifier="9.78E+12")
LINES = [line("Known", best_ppn="E1"), IN_PRINT, line("Quite new"), line("Also new"), line("Third new")]


class Bench:
    def __init__(self, api, kafka, settings, stores):
        self.api, self.kafka, self.settings, self.stores = api, kafka, settings, stores

    def submitted(self, lines, file=FILE):
        payload = title_list(lines, list(dict.fromkeys(column for cells in lines for column in cells)))
        return self.api.bulk(payload, content_type=CONTENT_TYPE, item={"fileName": file} | new_part(file, len(lines)))

    def decided(self, lines, file=FILE):
        job = self.submitted(lines, file)
        self.wait_for(job, "PENDING_SENDING", "ERROR")
        return job

    def wait_for(self, job, *states):
        eventually(lambda: self.api.state(job) in states)

    async def send_next(self, **changes):
        settings = self.settings.model_copy(update=changes)
        async with registry_client(settings) as client:
            return await sending.send_next(settings, self.stores, SchemaRegistry(client, settings))

    async def send_all(self, **changes):
        while await self.send_next(**changes):
            pass

    def end_leases(self):
        self.api.db.bulk.update_many({}, {"$set": {"lease.expires": None}})

    def read(self, topic):
        return sorted(self.kafka.read(topic), key=lambda message: int(message.key.rpartition(";")[2]))

    def errors(self):
        return [(one.key, one.value["message"]) for one in self.kafka.read(LOGS) if one.value["level"] == "ERROR"]

    def closings(self):
        return [one.value["message"] for one in self.kafka.read(LOGS) if "Traitement" in one.value["message"]]

    async def shown(self, job):
        return "\n".join(status.detail_lines(await status.view_of(self.stores, await self.stores.locate(job))))


@pytest.fixture
async def bench(api, kafka, mongo, monkeypatch):
    monkeypatch.setattr(sending, "_RECEIPT_SECONDS", 0)
    settings = kafka.settings(mongo_uri=mongo.url)
    with closing(JobStores(settings, KINDS)) as stores:
        yield Bench(api, kafka, settings, stores)


@pytest.fixture
def worker(start_worker):
    return start_worker()


async def test_each_line_goes_to_its_topics_and_nothing_to_the_loader(bench, api, start_worker, tmp_path):
    (tmp_path / "ours.toml").write_text('version = 1\nextends = "marc21"\n[kbart.providers.tern]\nnumber = 12\n')
    start_worker(PROFILE=str(tmp_path / "ours.toml"))
    job = bench.decided(LINES)
    assert await LoadLease.claim_oldest(bench.stores.database, "bulk", 1) is None
    assert "Kafka:    not sent yet" in await bench.shown(job)

    await bench.send_all()

    loaded, (printed,), new = bench.read(WITH_PPN), bench.read(FROM_PRINT), bench.read(NEW)
    assert [(one.key, one.partition) for one in loaded] == [(f"{FILE};{n}", n % 4) for n in range(5)]
    assert [one.value["BEST_PPN"] for one in loaded] == ["E1", None, None, None, None]
    wanted = {
        "CURRENT_LINE": 1,
        "TOTAL_LINES": 5,
        "NOTES": "",
        "DATE_MONOGRAPH_PUBLISHED_ONLIN": "2020-01-01",
        "DATE_MONOGRAPH_PUBLISHED_PRINT": None,
        "PROVIDER_PACKAGE_PACKAGE": "Global_Books",
        "PROVIDER_PACKAGE_DATE_P": date(2025, 1, 15),
        "PROVIDER_PACKAGE_IDT_PROVIDER": 12,
        "ID_PROVIDER_PACKAGE": 1,
    }
    assert {name: loaded[1].value[name] for name in wanted} == wanted
    assert [printed.key, *map(printed.value.get, ("currentLine", "totalLines", "ppn"))] == [
        f"{FILE};0",
        0,
        1,
        "000005001",
    ]
    assert [(one.key, one.value["CURRENT_LINE"], one.value["TOTAL_LINES"]) for one in new] == [
        (f"{FILE};{n}", n + 2, 3) for n in range(3)
    ]
    assert bench.kafka.read(LOGS)[-1].value["message"] == f"Traitement terminé pour fichier {FILE}"
    assert (api.state(job), api.depth(f"KBART.{job}"), api.depth(f"CREATE.{job}")) == ("DONE", None, None)
    assert f"5 lines to {WITH_PPN}" in await bench.shown(job)


async def test_force_sends_an_undecided_line_without_an_id(bench, worker):
    file = FILE.replace(".tsv", "_FORCE.tsv")
    bench.decided([LINES[0], SPOILT], file)
    await bench.send_all()

    assert [one.value["BEST_PPN"] for one in bench.read(WITH_PPN)] == ["E1", None]
    assert [key for key, _ in bench.errors()] == [f"{file};1"]


async def test_bypass_sends_every_line_to_its_own_topic(bench, worker):
    bench.decided([IN_PRINT, SPOILT], FILE.replace(".tsv", "_BYPASS.tsv"))
    await bench.send_all()

    assert [(one.value["BEST_PPN"], one.value["TOTAL_LINES"]) for one in bench.read(BYPASS)] == [(None, 2)] * 2
    assert [topic for topic in AVRO_TOPICS if bench.kafka.read(topic)] == [BYPASS]


async def test_a_blocked_file_sends_only_logs(bench, worker):
    job = bench.decided([IN_PRINT, SPOILT, line("Quite new"), SPOILT])
    bench.kafka.registry.stop()
    await bench.send_all()

    logs = bench.kafka.read(LOGS)
    assert [key for key, _ in bench.errors()] == [f"{FILE};1", f"{FILE};3", FILE]
    assert (logs[-1].key, logs[-1].value["message"]) == (FILE, f"Traitement terminé pour fichier {FILE}")
    assert len({one.partition for one in logs}) == 1
    assert not any(map(bench.kafka.read, AVRO_TOPICS))
    assert "Kafka:    only logs sent" in await bench.shown(job)
    assert (await bench.shown(job)).count("only logs sent") == 1


async def test_a_name_without_a_date_is_refused(bench, worker):
    bench.decided(LINES, "Tern_Books.tsv")
    await bench.send_all()

    assert "Provider_Region_Package_YYYY-MM-DD" in bench.errors()[0][1]
    assert (bench.closings(), bench.read(WITH_PPN)) == (["Traitement refusé du fichier Tern_Books.tsv"], [])


async def test_a_file_waits_for_its_schemas_and_can_be_aborted_and_retried(bench, worker):
    job, registry = bench.decided(LINES), bench.kafka.registry
    await bench.send_all(kafka_register_schemas=False)
    assert ("KAFKA_REGISTER_SCHEMAS=1" in await bench.shown(job), registry.schemas) == (True, [])
    registry.stop()
    bench.end_leases()
    await bench.send_all()
    assert "is unavailable" in await bench.shown(job)

    await job_actions.abort(bench.stores, await bench.stores.locate(job))
    bench.end_leases()
    await bench.send_all()
    assert bench.errors() == [(FILE, "Aborted by an operator")]

    registry.start()
    await job_actions.retry(bench.stores, await bench.stores.locate(job))
    bench.wait_for(job, "PENDING_SENDING")
    await bench.send_all()
    assert (len(bench.read(WITH_PPN)), len(bench.closings())) == (5, 2)


async def test_the_loader_gets_the_records_after_kafka_if_that_is_asked_for(bench, api, worker):
    job = bench.decided(LINES)
    await bench.send_all(kafka_also_load=True)

    assert api.ended(job)["importJobState"]["CREATE"] == "IN_QUEUE"
    assert (len(api.drain(job)), api.depth(f"KBART.{job}"), len(bench.read(WITH_PPN))) == (4, None, 5)
    assert not await bench.send_next()


async def test_a_list_that_waits_to_be_sent_is_not_passed_by_a_later_one_of_its_package(bench, api, worker):
    earlier = bench.decided(LINES)
    later = bench.submitted(LINES, "Tern_Global_Books_2025-02-15.tsv")
    bench.decided(LINES, "Tern_Global_Maps_2025-02-15.tsv")  # Another package need not wait.
    state_meanwhile = api.state(later)

    await bench.send_all(kafka_also_load=True)
    assert (api.ended(earlier)["errorMessage"], len(api.drain(earlier))) == ("", 4)
    assert state_meanwhile == "PENDING_QUEUING"

    eventually(lambda: api.state(later) != "PENDING_QUEUING")


@pytest.mark.parametrize("moment", ["before", "after"])
async def test_a_sender_that_freezes_at_its_commit_leaves_one_copy(bench, api, worker, monkeypatch, moment):
    job, commit, frozen, woken = bench.decided(LINES), Transaction.commit, asyncio.Event(), asyncio.Event()

    async def freeze(self):
        monkeypatch.setattr(Transaction, "commit", commit)
        if moment == "after":
            await commit(self)
        frozen.set()
        await woken.wait()
        if moment == "before":
            await commit(self)

    monkeypatch.setattr(Transaction, "commit", freeze)
    first = asyncio.create_task(bench.send_next())
    await asyncio.wait_for(frozen.wait(), 20)
    with pytest.raises(RefusalError, match="may have its lines"):
        await job_actions.abort(bench.stores, await bench.stores.locate(job))
    bench.end_leases()
    await bench.send_all()
    woken.set()
    await first

    assert (api.state(job), len(bench.read(WITH_PPN)), len(bench.read(NEW)), len(bench.closings())) == ("DONE", 5, 3, 1)


async def test_a_message_too_large_for_its_topic_fails_that_file_alone(bench, api, worker):
    admin = AdminClient({"bootstrap.servers": bench.kafka.address})
    admin.create_topics([NewTopic("small", 4, 1, config={"max.message.bytes": "2000"})])["small"].result(20)
    large = bench.decided([*LINES, line("Wordy", notes="word " * 600, best_ppn="E2")], "Tern_All_Maps_2025-01-15.tsv")
    bench.decided([line(f"Title {number}", best_ppn="E1") for number in range(80)])
    await bench.send_all(kafka_topic_with_ppn="small")

    assert api.item(large)["errorStatus"] == 413
    assert "Tern_All_Maps_2025-01-15.tsv;5 has 3," in bench.errors()[0][1]
    assert [one.key for one in bench.read("small")] == [f"{FILE};{number}" for number in range(80)]


async def test_a_timeout_that_the_broker_refuses_is_shortened(bench, monkeypatch):
    asked, open_producer = [], transaction.open_producer

    def with_limit(settings, **options):
        asked.append(options["transaction_timeout_ms"] // 1000)
        if asked[-1] > 300:
            raise OutageError from errors.InvalidTransactionTimeout()
        return open_producer(settings, **options)

    monkeypatch.setattr(transaction, "open_producer", with_limit)
    async with transaction.fenced(bench.settings, "job", 1_000_000, 1) as opened:
        assert (asked, await opened.committed_round()) == ([900, 450, 225], 0)


async def test_numbers_are_stable_and_distinct_also_when_asked_for_at_once(bench):
    numbers = KafkaNumbers(bench.stores.database)
    tern, again, gull = await asyncio.gather(*map(numbers.of_provider, ("Tern", "TERN", "Gull")))
    assert tern == again == await numbers.of_provider("tern") != gull
    assert min(tern, gull) >= 1_000_000


async def test_numbers_of_format_1_are_kept_and_later_ones_refused(bench, api):
    stored = json_util.loads((Path(__file__).parents[1] / "stored/kafka-numbers-1/numbers.json").read_text())
    api.db["importer.kafkaNumbers"].insert_many(stored)
    numbers = KafkaNumbers(bench.stores.database)

    assert [await numbers.of_provider(code) for code in ("Gull", "Tern")] == [1_000_001, 1_000_000]
    days = ("2025-02-01", "2025-01-15")
    assert [await numbers.of_package(DatedFile("Tern", "Global_Books", day)) for day in days] == [2, 1]
    api.db["importer.kafkaNumbers"].update_many({}, {"$set": {"version": 2}})
    with pytest.raises(UsageError, match="later release"):
        await numbers.of_provider("Tern")
