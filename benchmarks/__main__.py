"""`make bench`: one JSON line of figures for each measurement."""

import argparse
import json
import signal
import sys
from itertools import islice
from pathlib import Path

from benchmarks import (
    check,
    edits,
    export,
    fields,
    harvest,
    index,
    jobs,
    kafka,
    kbart,
    load,
    merge,
    oai,
    patrons,
    publish,
    spread,
)
from importer.marc.reader import RecordReader, file_chunks
from importer.marc.wire import WireRecord
from tests.rig.generated import generated_books

_RECORDS = 10_000
USUAL = {
    "split": jobs.split,
    "match": jobs.match,
    "validated": jobs.validated,
    "merge": merge.merge,
    "publish": publish.publish,
    "fields": fields.fields,
    "edits": edits.edits,
    "index": lambda _: index.index(),
}
SLOW = {
    "check": check.check,
    "unique": jobs.unique,
    "spread": spread.spread,
    "kbart": lambda _: kbart.kbart(),
    "kafka": lambda _: kafka.kafka(),
    "harvest": lambda _: harvest.harvest(),
    "load": lambda _: load.load(),
    "oai": lambda _: oai.oai(),
    "export": lambda _: export.export(),
    "patrons": lambda _: patrons.patrons(),
}


def _records(path: Path | None) -> list[WireRecord]:
    if path is None:
        return list(generated_books(_RECORDS))
    readable = (entry.record for entry in RecordReader().read_all(file_chunks(path)) if entry.record)
    # Without their own system's ids, as a vendor would send them.
    return [
        WireRecord(r.leader, [f for f in r.fields if f.tag not in ("001", "003")]) for r in islice(readable, _RECORDS)
    ]


def main() -> None:
    benchmarks = USUAL | SLOW
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"any of {', '.join(benchmarks)}; all but {', '.join(SLOW)} by default"
    )
    parser.add_argument("--file", type=Path, help="a MARC file to use in place of generated records")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(benchmarks):
        parser.error(f"there is no benchmark named {', '.join(sorted(unknown))}")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    records = _records(arguments.file)
    if len(records) < 2:
        parser.error(f"{arguments.file} has too few readable records to measure with")
    for name in arguments.names or USUAL:
        for figures in benchmarks[name](records):
            rounded = {key: round(value, 2) if isinstance(value, float) else value for key, value in figures.items()}
            print(json.dumps(rounded), flush=True)


main()
