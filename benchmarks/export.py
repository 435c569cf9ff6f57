"""`importer export`, measured from outside. EXPORT_SIZES=500,2000 tries other sizes."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

from benchmarks.jobs import Figures, peak_megabytes
from importer.marc.iso2709 import write_iso2709
from tests.rig.generated import generated_books
from tests.rig.workers import IMPORTER

_SIZES = "500000"
_DIFFERENT_BOOKS = 1000
_STAND_IN_ID = "#########"
_SCATTERING_PRIME = 999_999_937


def write_catalogue(path: Path, size: int) -> None:
    """The same books over and over, since generating costs more than exporting. Their ids are in no order."""
    books = [write_iso2709(book.with_id(_STAND_IN_ID), 0) for book in generated_books(_DIFFERENT_BOOKS)]
    with path.open("wb") as file:
        for number, book in zip(range(size), cycle(books)):
            file.write(book.replace(_STAND_IN_ID.encode(), b"%09d" % (number * 618_033_989 % _SCATTERING_PRIME), 1))


def export() -> Iterator[Figures]:
    """The first incremental run writes every record, and the second finds that none has changed."""
    for size in map(int, os.environ.get("EXPORT_SIZES", _SIZES).split(",")):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_catalogue(folder / "catalogue.mrc", size)
            for run in ("first", "unchanged"):
                yield {"name": f"export/{run}/{size}"} | _measure(folder)


def _measure(folder: Path) -> Figures:
    options = ("--output", "out", "--chunk", "50000", "--incremental", "state", "--json")
    start = time.monotonic()
    with subprocess.Popen([*IMPORTER, "export", "catalogue.mrc", *options], cwd=folder, stdout=subprocess.PIPE) as run:
        peak = peak_megabytes(run.pid, lambda: run.poll() is not None)
        report = json.loads(run.communicate()[0])
    rate = report["read"] / (time.monotonic() - start)
    return {"records_a_second": rate, "peak_mb": peak, "written": report["succeeded"], "status": report["status"]}
