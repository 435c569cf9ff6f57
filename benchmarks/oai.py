"""Building a generation and harvesting it, measured from outside. OAI_SIZE=20000 tries another size."""

import os
import re
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import httpx
import psutil

from benchmarks.jobs import Figures, peak_megabytes
from importer.marc import formats
from tests.rig.generated import generated_books
from tests.rig.oai import served
from tests.rig.records import payload
from tests.rig.workers import IMPORTER, Worker

_SIZE = 500_000
_DISTINCT_BOOKS = 2_000
_MOST_IN_DUBLIN_CORE = 50_000
_REPEATS = 51
_TOKEN = re.compile(rb"([^>]+)</resumptionToken>")


def oai() -> Iterator[Figures]:
    size = int(os.environ.get("OAI_SIZE", _SIZE))
    with tempfile.TemporaryDirectory() as scratch:
        source, folder = Path(scratch, "catalogue.mrc"), Path(scratch, "published")
        _write_books(source, size)
        yield {"name": f"oai/build/{size}"} | _build(source, folder, size)
        with served(folder) as (server, url), httpx.Client(trust_env=False, timeout=60) as client:
            harvest = _Harvest(client, url, psutil.Process(server.process.pid))
            yield {"name": "oai/marcxml"} | harvest.measure("marc21", "identity", size)
            yield {"name": "oai/pages"} | harvest.compare_ends()
            yield {"name": "oai/marcxml/gzip"} | harvest.measure("marc21", "gzip", size)
            yield {"name": "oai/oai_dc"} | harvest.measure("oai_dc", "identity", min(size, _MOST_IN_DUBLIN_CORE))


def _write_books(path: Path, size: int) -> None:
    """Inventing a record costs more than publishing it, so some are repeated under other ids of the same length."""
    placeholder = "#" * 9
    books = [payload([book.with_id(placeholder)], formats.ISO2709) for book in generated_books(_DISTINCT_BOOKS)]
    with path.open("wb") as file:
        for number in range(size):
            file.write(books[number % len(books)].replace(placeholder.encode(), b"%09d" % number, 1))


def _build(source: Path, folder: Path, size: int) -> Figures:
    start = time.monotonic()
    with Worker({}, (*IMPORTER, "publish", "build", str(source), "--into", str(folder))) as build:
        peak = peak_megabytes(build.process.pid, lambda: build.process.poll() is not None)
        assert build.process.returncode == 0, build.output
    seconds = time.monotonic() - start
    disk = sum(file.stat().st_size for file in folder.rglob("*.db"))
    return {"seconds": seconds, "records_a_second": size / seconds, "peak_mb": peak, "disk_mb": disk >> 20}


class _Harvest:
    def __init__(self, client: httpx.Client, url: str, server: psutil.Process) -> None:
        self._client, self._url, self._server = client, url, server
        self._queries: list[str] = []

    def measure(self, prefix: str, encoding: str, wanted: int) -> Figures:
        self._queries = [f"metadataPrefix={prefix}"]
        records, sent_bytes, cpu_at_start = 0, 0, self._cpu_seconds()
        while True:
            response = self._page(self._queries[-1], encoding)
            records += response.content.count(b"<metadata>")
            sent_bytes += response.num_bytes_downloaded
            if records >= wanted:
                break
            token = _TOKEN.search(response.content[response.content.rindex(b"<resumptionToken") :])
            assert token, f"The list ended after {records} records"
            self._queries.append(f"resumptionToken={token[1].decode()}")
        return {
            "records": records,
            "records_a_cpu_second": records / (self._cpu_seconds() - cpu_at_start),
            "bytes_a_record": sent_bytes // records,
            "server_mb": self._server.memory_info().rss >> 20,
        }

    def compare_ends(self) -> Figures:
        """The first and the last page of the latest harvest, asked for in turns."""
        pairs = [(self._seconds(self._queries[0]), self._seconds(self._queries[-1])) for _ in range(_REPEATS)]
        first, last = map(statistics.median, zip(*pairs, strict=True))
        return {"first_ms": first * 1000, "last_ms": last * 1000, "last_of_first": last / first}

    def _seconds(self, query: str) -> float:
        return self._page(query, "identity").elapsed.total_seconds()

    def _page(self, query: str, encoding: str) -> httpx.Response:
        response = self._client.get(f"{self._url}?verb=ListRecords&{query}", headers={"Accept-Encoding": encoding})
        return response.raise_for_status()

    def _cpu_seconds(self) -> float:
        return sum(self._server.cpu_times()[:2])
