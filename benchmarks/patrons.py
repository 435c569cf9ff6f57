"""Does a large registrar's file load in under a minute and 200 MB? The second load finds nothing changed."""

import os
import resource
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.jobs import peak_megabytes
from tests.rig.patrons import CLOSING, OPENING, generated_patrons
from tests.rig.workers import IMPORTER

_SIZE = 100_000


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def patrons() -> Iterator[dict[str, object]]:
    size = int(os.environ.get("PATRONS_SIZE", _SIZE))
    command = [*IMPORTER, "patrons", "patrons.xml", "--add-unmatched", "--into", "catalogue.db"]
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "patrons.xml").open("w") as file:
            file.write(OPENING)
            file.writelines(generated_patrons(size))
            file.write(CLOSING)
        for result in ("created", "skipped"):
            start, used = time.perf_counter(), _processor_seconds()
            with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as run:
                megabytes = peak_megabytes(run.pid, lambda: run.poll() is not None)
                summary = run.communicate()[0]
            if run.returncode or f"{size:,} {result}" not in summary:
                raise RuntimeError(f"Not all the patrons were {result}: {summary}")
            yield {
                "name": f"patrons/{size}/{result}",
                "seconds": time.perf_counter() - start,
                "processor_seconds": _processor_seconds() - used,
                "megabytes": megabytes,
            }
