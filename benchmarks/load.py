"""The loader, measured from outside as it fills an embedded catalogue. LOAD_SIZES=500,2000 tries other sizes."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import psutil

from benchmarks.jobs import Figures, peak_megabytes
from importer.marc import formats
from tests.rig.generated import generated_books
from tests.rig.neighbours import Neighbours, eventually
from tests.rig.records import payload
from tests.rig.servers import MongoDb, RabbitMq
from tests.rig.workers import IMPORTER, Worker

_SIZES = "10000,200000"
_LONGEST_SPLIT_SECONDS = 1800


def load() -> Iterator[Figures]:
    """Each size is one job into an empty catalogue. It is queued before the clock starts."""
    with ExitStack() as stack:
        mongo, rabbit = stack.enter_context(MongoDb()), stack.enter_context(RabbitMq())
        api = stack.enter_context(closing(Neighbours(mongo.url, rabbit.url)))
        first_rate = 0.0
        for size in map(int, os.environ.get("LOAD_SIZES", _SIZES).split(",")):
            with tempfile.TemporaryDirectory() as folder:
                url = Path(folder, "catalogue.db").as_uri()
                addresses = {"MONGO_URI": mongo.url, "AMQP_URL": rabbit.url, "SRU_URL": url, "LOAD_URL": url}
                seconds, figures = _measure(api, addresses | {"PROFILE": "marc21"}, size)
            rate = size / seconds
            first_rate = first_rate or rate
            yield {"name": f"load/{size}", "records_a_second": rate, "of_first_rate": rate / first_rate} | figures


def _measure(api: Neighbours, settings: dict[str, str], size: int) -> tuple[float, Figures]:
    with Worker(settings):
        job = api.bulk(payload(generated_books(size), formats.ISO2709), content_type="application/marc")
        api.ended(job, _LONGEST_SPLIT_SECONDS)
    with Worker(settings, (*IMPORTER, "loader")) as loader:
        eventually(lambda: "loader started" in loader.output)
        process = psutil.Process(loader.process.pid)
        start, cpu_at_start = time.monotonic(), sum(process.cpu_times()[:2])
        peak = peak_megabytes(process.pid, lambda: "load ended" in loader.output or loader.process.poll())
        seconds, cpu = time.monotonic() - start, sum(process.cpu_times()[:2]) - cpu_at_start
    created = api.item(job, {"loading": 1})["loading"].get("statuses", {}).get("CREATED", 0)
    return seconds, {"cpu_us_a_record": cpu / size * 1e6, "peak_mb": peak, "created": created, "state": api.state(job)}
