"""What `check` and `load` do before their slow imports."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path


def early_helpers(files: Sequence[Path], catalogue: str | None, processes: int | None) -> AbstractContextManager[None]:
    from importer.runtime.head_start import head_start

    asks_a_server = (catalogue or "").lower().startswith(("http:", "https:"))
    return head_start(files, 1 if asks_a_server else processes, "importer.cli.deciding.deciding_on_cores")
