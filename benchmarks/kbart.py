"""Does a title list take time in step with its length? The index holds every tenth book, in print."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.jobs import peak_megabytes
from tests.rig.generated import generated_book
from tests.rig.records import payload
from tests.rig.title_lists import generated_lines, title_list
from tests.rig.workers import IMPORTER


def write_index(folder: str) -> None:
    books = (generated_book(number, brief=True) for number in range(1, 100_000, 10))
    Path(folder, "books.json").write_bytes(payload(books))
    subprocess.run([*IMPORTER, "index", "books.json", "--output", "books.db"], cwd=folder, check=True)


def run_command(folder: str, name: str) -> tuple[float, int]:
    """The seconds and megabytes that `importer kbart` takes."""
    command = [*IMPORTER, "kbart", name, "--catalogue", "books.db", "--output", "out.tsv"]
    start = time.perf_counter()
    with subprocess.Popen([*command, "--create", "new.mrc"], cwd=folder, stdout=subprocess.DEVNULL) as run:
        megabytes = peak_megabytes(run.pid, lambda: run.poll() is not None)
    if run.returncode:
        raise subprocess.CalledProcessError(run.returncode, command)
    return time.perf_counter() - start, megabytes


def kbart() -> Iterator[dict[str, object]]:
    with tempfile.TemporaryDirectory() as folder:
        write_index(folder)
        for size in (10_000, 100_000):
            Path(folder, "list.tsv").write_bytes(title_list(generated_lines(size)))
            seconds, megabytes = run_command(folder, "list.tsv")
            yield {"name": f"kbart/{size}", "seconds": seconds, "megabytes": megabytes}
