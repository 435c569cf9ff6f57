"""Does checking a record take longer as the local index grows?"""

import asyncio
import time
from collections.abc import Iterator
from contextlib import closing

from importer.catalogue.local import LocalIndex
from importer.marc.wire import to_pymarc
from importer.pipeline.duplicates import DuplicateFinder
from importer.profiles import load_profile
from importer.settings import MatchSettings
from tests.rig.generated import generated_books


async def _milliseconds_a_record(finder: DuplicateFinder, index: LocalIndex) -> float:
    incoming = [*generated_books(1000, brief=True), *generated_books(1000, first=10**6, brief=True)]
    start = time.perf_counter()
    for record in incoming:
        await finder.find(finder.facts(to_pymarc(record)), index)
    return (time.perf_counter() - start) * 1000 / len(incoming)


def index() -> Iterator[dict[str, object]]:
    profile = load_profile("marc21")
    finder = DuplicateFinder.configured(profile, MatchSettings())
    for size in (10_000, 100_000):
        with closing(LocalIndex.create(profile)) as made:
            for record in generated_books(size, brief=True):
                made.add(record.control("001"), record)
            made.save()
            yield {"name": f"index/{size}", "ms_a_record": asyncio.run(_milliseconds_a_record(finder, made))}
