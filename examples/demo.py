"""`make demo`: workers on real servers, with the invented records beside this file."""

import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import msgspec

from importer.decision.merging import Change
from importer.marc import formats
from importer.marc.reader import RecordReader, file_chunks
from importer.marc.wire import WireRecord
from importer.report.text import account_lines
from tests.rig.neighbours import OPERATIONS, Neighbours
from tests.rig.records import payload, text
from tests.rig.servers import MongoDb, RabbitMq, Zebra
from tests.rig.workers import Worker


def records(name: str) -> list[WireRecord]:
    entries = RecordReader().read_all(file_chunks(Path(__file__).with_name(name)))
    return [entry.record for entry in entries if entry.record]


def show(api: Neighbours, heading: str, job: str) -> None:
    item = api.ended(job)
    print(f"\n{heading}: {item['queueItemState']}")
    if item["queueItemState"] != "IN_QUEUE":
        raise SystemExit(f"The job did not go through: {item['errorMessage']}")
    fates = [(entry["recordMetadata"], f"{entry['recordStatus']}: {entry['message']}") for entry in item["records"]]
    for operation in OPERATIONS:
        for message in api.drain(job, operation):
            headers = message["headers"]
            fates.append((headers["recordMetadata"], f"queued for the loader as {operation} {headers['id']}"))
    for metadata, fate in sorted(fates, key=lambda pair: pair[0]["blobSequence"]):
        print(f"  {metadata['blobSequence']}. {metadata.get('title', '')}\n     {fate}")


def explain_matches(api: Neighbours, job: str) -> None:
    for log in api.logs(job):
        for match in log.get("matchResult", []):
            print(f"\nWhy record {log['blobSequence']} is a duplicate of {match['candidate']['id']}:")
            for piece in match["explanation"]["features"]:
                print("  {points:+4.1f} {feature:10} {incoming!r} / {candidate!r}".format_map(piece))


def explain_merges(api: Neighbours, job: str) -> None:
    for log in api.logs(job):
        if log["logItemType"] == "MERGE_LOG":
            print(f"\nThe merge of record {log['blobSequence']} into {log['databaseId']}. {log['preference']['name']}")
            account = msgspec.convert(log["account"], list[Change])
            for _, line in account_lines(account, log["preference"]["value"] == "A"):
                print(f"  {line}")


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    incoming = records("incoming.mrk")
    with ExitStack() as stack:
        print("Starting MongoDB, RabbitMQ, Zebra and two workers on loopback.", flush=True)
        mongo, rabbit = stack.enter_context(MongoDb()), stack.enter_context(RabbitMq())
        zebra = stack.enter_context(Zebra(records("catalogue.mrk")))
        settings = {"MONGO_URI": mongo.url, "AMQP_URL": rabbit.url, "SRU_URL": zebra.url}
        for prio in "01":
            stack.enter_context(Worker(settings | {"POLL_REQUEST": prio}))
        api = Neighbours(mongo.url, rabbit.url)
        stack.callback(api.close)

        show(api, "A prio job", api.prio(text(incoming[0])))
        file = payload(incoming, formats.ISO2709)
        job = api.bulk(file, content_type="application/marc", unique=True)
        show(api, "A bulk job that refuses duplicates", job)
        explain_matches(api, job)
        job = api.bulk(file, content_type="application/marc", merge=True)
        show(api, "The same file, with merging", job)
        explain_merges(api, job)
    print("\nAll that the demo started has been stopped.")


if __name__ == "__main__":
    main()
