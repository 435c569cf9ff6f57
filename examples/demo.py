"""`make demo`: workers and a loader on real servers, with the invented records beside this file."""

import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import msgspec

from importer.decision.merging import Change
from importer.marc import formats
from importer.marc.reader import RecordReader, file_chunks
from importer.marc.wire import WireRecord
from importer.report.text import account_lines
from tests.rig.loaders import LOADER, loaded, stored_records
from tests.rig.neighbours import Neighbours
from tests.rig.records import payload, text
from tests.rig.servers import MongoDb, RabbitMq
from tests.rig.workers import IMPORTER, Worker


def records(name: str) -> list[WireRecord]:
    entries = RecordReader().read_all(file_chunks(Path(__file__).with_name(name)))
    return [entry.record for entry in entries if entry.record]


def show(api: Neighbours, heading: str, job: str) -> None:
    item = loaded(api, job)
    print(f"\n{heading}: {item['queueItemState']}")
    if item["queueItemState"] != "DONE":
        raise SystemExit(f"The job did not go through: {item['errorMessage']}")
    fates = [(entry["recordMetadata"], f"{entry['recordStatus']}: {entry['message']}") for entry in item["records"]]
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
        print("Starting MongoDB, RabbitMQ, two workers and a loader on loopback.", flush=True)
        mongo, rabbit = stack.enter_context(MongoDb()), stack.enter_context(RabbitMq())
        catalogue = Path(stack.enter_context(tempfile.TemporaryDirectory()), "catalogue.db")
        held = Path(__file__).with_name("catalogue.mrk")
        subprocess.run([*IMPORTER, "index", held, "--output", catalogue], check=True, capture_output=True)
        print(f"The embedded catalogue holds {len(stored_records(catalogue))} records.", flush=True)
        settings = {"MONGO_URI": mongo.url, "AMQP_URL": rabbit.url, "SRU_URL": catalogue.as_uri()}
        stack.enter_context(Worker(settings | {"LOAD_URL": catalogue.as_uri()}, LOADER))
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
        print("\nThe catalogue now holds:")
        for record_id, record in sorted(stored_records(catalogue).items()):
            print(f"  {record_id}  {next(field for field in record.fields if field.tag == '245')}")
    print("\nAll that the demo started has been stopped.")


if __name__ == "__main__":
    main()
