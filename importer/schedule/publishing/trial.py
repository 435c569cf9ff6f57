"""Finding a schedule's mistakes when it is added, without writing anything."""

import os
from contextlib import aclosing
from pathlib import Path

from importer.problem import UsageError
from importer.profiles import load_profile
from importer.publish.export.state import ExportState
from importer.publish.generations.request import BuildRequest
from importer.publish.reading import CatalogueReading
from importer.publish.selection import Selection
from importer.schedule.publishing.publication import Publication

_SOURCE_KEYS = {"source", "query", "encoding", "profile"}


async def try_out(publication: Publication) -> None:
    """Raises UsageError, and OutageError if an SRU server is away."""
    if export := publication.export:
        export.checked_format()
        _require_writable(Path(export.output or "."))
        if export.incremental:
            _require_usable_state(Path(export.incremental))
    if build := publication.build:
        _require_writable(Path(build.into))
        _check_repository(build)
    _refuse_pipes(publication.request.selection)
    await _read_a_record(publication.request.selection)


def _check_repository(build: BuildRequest) -> None:
    profile = load_profile(build.selection.profile)
    build.set_rules(profile)
    build.repository(profile, None)
    for file in build.extra_files(profile):
        CatalogueReading(Selection(source=file), profile)


def _require_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise UsageError(f"Cannot write to {folder}: {nearest} is not a folder that you may write to. Name another.")


def _require_usable_state(path: Path) -> None:
    _require_writable(path.parent)
    if path.exists():
        with ExportState.locked(path):
            pass


def _refuse_pipes(selection: Selection) -> None:
    for name in (selection.source, selection.ids_file):
        if name and Path(name).is_fifo():
            raise UsageError(f"{name} is a pipe, which a later run cannot read. Give a file.")


async def _read_a_record(selection: Selection) -> None:
    CatalogueReading(selection)  # Checks the profile and the filters.
    # With filters, the first record could be at the end of a large source.
    unfiltered = Selection.model_validate(selection.model_dump(include=_SOURCE_KEYS))
    async with aclosing(aiter(CatalogueReading(unfiltered, needs_ids=False))) as records:
        await anext(records, None)
