"""Workers measured from outside, on real servers."""

import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress

import psutil

from importer.marc import formats
from importer.marc.wire import WireRecord
from tests.rig.generated import generated_books
from tests.rig.neighbours import ENDED, Neighbours, eventually
from tests.rig.records import payload, text
from tests.rig.servers import MongoDb, RabbitMq, Zebra
from tests.rig.web import Answer, Asked, WebServer, passed_on
from tests.rig.workers import Worker

Figures = dict[str, object]
_CATALOGUE_DELAY = 0.02


def peak_megabytes(pid: int, is_over: Callable[[], object]) -> int:
    """The greatest resident memory of a process and its children, until it is over."""
    peak, process = 0, psutil.Process(pid)
    while not is_over():
        with suppress(psutil.Error):
            peak = max(peak, sum(member.memory_info().rss for member in [process, *process.children(recursive=True)]))
        time.sleep(0.05)
    return peak >> 20


class Bench:
    def __init__(self, api: Neighbours, settings: dict[str, str]) -> None:
        self.api = api
        self.settings = settings

    @contextmanager
    def worker(self, **settings: str) -> Iterator[Worker]:
        with Worker(self.settings | settings) as worker:
            eventually(lambda: "worker started" in worker.output)
            yield worker

    def job(
        self, name: str, data: bytes, count: int, content_type: str = "application/marc", **settings: bool
    ) -> Figures:
        with self.worker() as worker:
            job = self.api.bulk(data, content_type=content_type, **settings)
            start = time.monotonic()
            peak = peak_megabytes(worker.process.pid, lambda: self.api.state(job) in ENDED or worker.process.poll())
            seconds = time.monotonic() - start
        self.api.channel.queue_delete(f"CREATE.{job}")
        return {"name": name, "records_a_second": count / seconds, "peak_mb": peak, "state": self.api.state(job)}


@contextmanager
def bench(catalogue: Sequence[WireRecord], delay: float = _CATALOGUE_DELAY) -> Iterator[Bench]:
    with ExitStack() as stack:
        mongo, rabbit = stack.enter_context(MongoDb()), stack.enter_context(RabbitMq())
        zebra = stack.enter_context(Zebra(record.with_id(f"{n:09}") for n, record in enumerate(catalogue, 1)))

        def delayed(asked: Asked) -> Answer:
            time.sleep(delay)
            return passed_on(zebra.url, asked)

        relay = stack.enter_context(WebServer(delayed))
        api = stack.enter_context(closing(Neighbours(mongo.url, rabbit.url)))
        yield Bench(api, {"MONGO_URI": mongo.url, "AMQP_URL": rabbit.url, "SRU_URL": relay.url})


def split(records: Sequence[WireRecord]) -> Iterator[Figures]:
    with bench(records[:1]) as servers:
        for content_type, form in formats.BY_CONTENT_TYPE.items():
            yield servers.job(f"split/{form.name}", payload(records, form), len(records), content_type)
        yield servers.job("split/tenfold", payload(records, formats.ISO2709) * 10, 10 * len(records))


def match(records: Sequence[WireRecord]) -> Iterator[Figures]:
    """Half of the incoming records are in the catalogue."""
    count = min(500, len(records) // 2)
    catalogue, new = records[:-count], records[-count:]
    with bench(catalogue) as servers:
        incoming = [record for pair in zip(catalogue, new, strict=False) for record in pair]
        yield servers.job("match", payload(incoming, formats.ISO2709), len(incoming), unique=True)
        waits = []
        with servers.worker(POLL_REQUEST="1"):
            for record in new[:40]:
                start = time.monotonic()
                servers.api.ended(servers.api.prio(text(record), unique=True))
                waits.append((time.monotonic() - start) * 1000)
        yield {"name": "prio", "median_ms": statistics.median(waits)}


def validated(records: Sequence[WireRecord]) -> Iterator[Figures]:
    with bench(records[:1]) as servers:
        data, count = payload(records, formats.ISO2709) * 5, 5 * len(records)
        yield servers.job("validated/dry-run", data, count, validate=True, noop=True)
        yield servers.job("validated/real", data, count, validate=True)


def unique(records: Sequence[WireRecord]) -> Iterator[Figures]:
    """All new, so that the job's own index grows to its greatest."""
    with bench(records[:1]) as servers:
        data = payload(generated_books(50_000, first=10**6), formats.ISO2709)
        yield servers.job("unique/50000", data, 50_000, unique=True)
