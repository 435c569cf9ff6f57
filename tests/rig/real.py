"""The real records, which are kept outside this repository."""

import gzip
from functools import cache
from pathlib import Path

import msgspec

from importer.marc.wire import WireRecord


@cache
def corpus(shared: Path) -> list[WireRecord]:
    with gzip.open(shared / "data/corpus.jsonl.gz") as lines:
        return [msgspec.json.decode(line, type=WireRecord) for line in lines]
