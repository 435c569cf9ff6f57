"""How long validating and merging one pair of full records takes."""

import statistics
import time
from collections.abc import Iterator, Sequence
from itertools import pairwise

from importer.marc.wire import WireRecord, to_pymarc
from importer.merge.merger import Merger
from importer.merge.validation import validate_match
from importer.profiles import load_profile


def merge(records: Sequence[WireRecord]) -> Iterator[dict[str, object]]:
    """Each record is paired with a copy that has its neighbour's notes, subjects and added entries."""
    pairs = []
    for record, neighbour in pairwise(records[:501]):
        own = [field for field in record.fields if field.tag[0] not in "567"]
        source = WireRecord(record.leader, own + [field for field in neighbour.fields if field.tag[0] in "567"])
        pairs.append((to_pymarc(record), to_pymarc(source)))
    for name in ("marc21", "melinda"):
        profile = load_profile(name)
        merger, times = Merger(profile), []
        for base, source_record in pairs:
            start = time.perf_counter()
            validate_match(source_record, base, profile)
            merger.merge(base, source_record)
            times.append((time.perf_counter() - start) * 1000)
        yield {"name": f"merge/{name}", "median_ms": statistics.median(times)}
