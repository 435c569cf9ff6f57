"""`importer check` on one core against all, without a catalogue and with an index. Start-up is counted."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.jobs import Figures
from importer.marc.formats import ISO2709
from importer.marc.wire import WireRecord
from importer.runtime.processors import usable_processors
from tests.rig.records import payload
from tests.rig.workers import IMPORTER


def check(records: list[WireRecord]) -> Iterator[Figures]:
    """The index holds every second record."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "incoming.mrc").write_bytes(payload(records, ISO2709))
        held = (record.with_id(f"{number:09}") for number, record in enumerate(records[::2], 1))
        (folder / "catalogue.mrc").write_bytes(payload(held, ISO2709))
        _run(folder, "index", "catalogue.mrc", "--output", "catalogue.db")
        for title, options in (("alone", ()), ("index", ("--catalogue", "catalogue.db"))):
            command = ("check", "incoming.mrc", "--json", *options)
            on_one, printed_on_one = _run(folder, *command, "--processes", "1")
            on_all, printed_on_all = _run(folder, *command)
            yield {
                "name": f"check/{title}",
                "processors": usable_processors(),
                "records_a_second_on_one": len(records) / on_one,
                "records_a_second_on_all": len(records) / on_all,
                "of_one": on_one / on_all,
                "same_output": printed_on_one == printed_on_all,
            }


def _run(folder: Path, *arguments: str) -> tuple[float, bytes]:
    """The seconds that it took, and what it printed."""
    start = time.monotonic()
    done = subprocess.run([*IMPORTER, *arguments], cwd=folder, capture_output=True)
    if done.returncode > 1:  # With 1, some records were refused.
        raise RuntimeError(done.stderr.decode())
    return time.monotonic() - start, done.stdout
