"""Does a long harvest stay small? From a real OAI-PMH server to an enqueued job."""

import os
import subprocess
import time
from collections.abc import Iterator

from benchmarks.jobs import bench, peak_megabytes
from tests.rig.generated import generated_books
from tests.rig.repository import Repository
from tests.rig.web import WebServer
from tests.rig.workers import IMPORTER


def harvest() -> Iterator[dict[str, object]]:
    repository = Repository(generated_books(100_000, brief=True), page=1000)
    with bench(list(generated_books(1))) as servers, WebServer(repository) as web:
        env = os.environ | servers.settings
        subprocess.run([*IMPORTER, "source", "add", "bench", web.url], env=env, check=True, capture_output=True)
        start = time.perf_counter()
        with subprocess.Popen([*IMPORTER, "harvest", "--once"], env=env) as run:
            peak = peak_megabytes(run.pid, lambda: run.poll() is not None)
        count = servers.api.db.documents.count_documents({})
        yield {"name": "harvest", "records": count, "seconds": time.perf_counter() - start, "peak_mb": peak}
