"""What the e-book recipe's edits cost, as a share of the processor time that `importer check` takes.

Deleting a field also spares the checks some work. So the edits are measured against a check, with no edits, of the
file that they produce. The difference is the edits themselves, and carrying and counting their changes.
"""

import asyncio
import io
import statistics
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from importer.cli.deciding.checking import CheckOptions, check_files
from importer.cli.deciding.editing import EditOptions, edit_files
from importer.cli.files.outputs import Destinations
from importer.marc.formats import ISO2709
from importer.marc.wire import WireRecord
from tests.rig.records import payload, wire

_RECIPE = Path(__file__).parents[1] / "examples/loads/ebooks.toml"
_BATCH = 1000  # Records. The two ways take turns on each batch, since a machine's speed varies.


def edits(records: Sequence[WireRecord]) -> Iterator[dict[str, object]]:
    recipe = _RECIPE.read_text(encoding="utf-8")
    its_edits, heading, its_matching = recipe.partition("[matching]")
    profiles = {
        "edits/recipe": (recipe, f"version = 1\n{heading}{its_matching}"),
        "edits/without matching": (its_edits, "version = 1\n"),
    }
    vendors = [_as_the_vendors(record, number) for number, record in enumerate(records)]
    batches = [vendors[start : start + _BATCH] for start in range(0, len(vendors), _BATCH)]
    for name, (with_edits, without) in profiles.items():
        with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            rounds = [_round(Path(folder), batch, with_edits, without) for batch in batches]
        yield {
            "name": name,
            "records": len(records),
            "check_us": statistics.median(whole for whole, _ in rounds),
            "edits_us": statistics.median(whole - rest for whole, rest in rounds),
            "percent": statistics.median(100 * (whole - rest) / whole for whole, rest in rounds),
        }


def _as_the_vendors(record: WireRecord, number: int) -> WireRecord:
    """With something for each of the edits to do."""
    first = wire(f"001 t{number}", "003 XX-Tern").fields
    last = wire(f"856 40 $u https://ebooks.tern.example/{number}", "938 ## $a Tern").fields
    return WireRecord(record.leader, first + record.fields + last)


def _round(folder: Path, records: list[WireRecord], with_edits: str, without: str) -> tuple[float, float]:
    """Microseconds a record, with the edits and without."""
    sent, edited, editing, plain = (folder / name for name in ("sent.mrc", "edited.mrc", "edits.toml", "plain.toml"))
    sent.write_bytes(payload(records, ISO2709))
    editing.write_text(with_edits, encoding="utf-8")
    plain.write_text(without, encoding="utf-8")
    edit_files([sent], EditOptions(str(editing), Destinations(edited)))
    return _check_time(sent, editing) / len(records), _check_time(edited, plain) / len(records)


def _check_time(file: Path, profile: Path) -> float:
    start = time.process_time()
    asyncio.run(check_files([file], CheckOptions(str(profile), False, Destinations(), None)))
    return (time.process_time() - start) * 1e6
