"""What filling in pymarc's fields directly saves, against calling their constructor."""

import statistics
import time
from collections.abc import Iterator, Sequence

from pymarc import Field, Indicators, Leader, Record, Subfield

from importer.marc.wire import WireField, WireRecord, to_pymarc

_RECORDS, _ROUNDS = 200, 21


def _constructed_field(wire: WireField) -> Field:
    if wire.value is not None:
        return Field(wire.tag, data=wire.value)
    return Field(wire.tag, Indicators(wire.ind1, wire.ind2), [Subfield(sub.code, sub.value) for sub in wire.subfields])


def _constructed(wire: WireRecord) -> Record:
    record = Record(fields=[_constructed_field(field) for field in wire.fields])
    record.leader = Leader(wire.leader)
    return record


def fields(records: Sequence[WireRecord]) -> Iterator[dict[str, object]]:
    """Processor time for a record. The two ways take turns, so that a busy machine slows both alike."""
    sample = records[:_RECORDS]
    ways = {"ours_us": to_pymarc, "constructor_us": _constructed}
    times: dict[str, list[float]] = {name: [] for name in ways}
    for _ in range(_ROUNDS):
        for name, convert in ways.items():
            start = time.process_time()
            for record in sample:
                convert(record)
            times[name].append((time.process_time() - start) / len(sample) * 1e6)
    yield {"name": "fields"} | {name: statistics.median(rounds) for name, rounds in times.items()}
