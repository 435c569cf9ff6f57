"""Setting an export up and ending it: its state, its folder and its report. `steps.py` does the work between."""

import getpass
import hashlib
import os
import sqlite3
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from datetime import datetime
from pathlib import Path

from importer.marc.formats import ALEPH
from importer.problem import UsageError
from importer.publish.changes import Changes
from importer.publish.export.folder import RunFolder, default_folder, default_name
from importer.publish.export.report import ExportReport, now
from importer.publish.export.request import ExportRequest
from importer.publish.export.spool import Spool
from importer.publish.export.state import ExportState
from importer.publish.export.steps import ExportSteps
from importer.publish.reading import CatalogueReading
from importer.publish.selection import Selection

__all__ = ["ExportReport", "ExportRequest", "run_export"]

_FILTERS = ("ids_file", "id", "status", "status_date", "entered", "updated", "creator", "updater", "where")


async def run_export(
    request: ExportRequest, progress: Callable[[ExportReport], None] | None = None, processes: int | None = 1
) -> ExportReport:
    """Raises UsageError, and OutageError if nothing could be read. Then, or if it is cancelled, the state stays."""
    start, file_format = now(), request.checked_format()
    # Aleph sequential numbers its records as they go out, which a helper process cannot know.
    write = None if file_format is ALEPH else file_format.write
    reading = CatalogueReading(
        request.selection, needs_ids=request.incremental is not None, processes=processes, write=write
    )
    with ExitStack() as stack:
        state = None
        if request.incremental is not None:
            state = stack.enter_context(ExportState.locked(Path(request.incremental)))
        folder, notes = _folder(request, reading.profile.name, start)
        stack.callback(folder.close)
        report = ExportReport(
            run=folder.run,
            scope="incremental" if state else "filter" if _is_filtered(request.selection) else "full",
            source=request.selection.shown_source,
            profile=reading.profile.name,
            user=_user(),
            folder=str(folder.path),
            start=start,
            notes=notes + (_notes_on_origin(state, request.selection) if state else []),
        )
        try:
            spool = stack.enter_context(closing(Spool(folder.drafts, file_format)))
            changes = stack.enter_context(Changes(state.known())) if state else None
            steps = ExportSteps(request, reading, changes, spool, folder, report, progress)
            await steps.draft()
            if state:
                state.announce(steps.ids_sent())
            report.files.extend(folder.publish())
            if state and changes and reading.is_complete:
                state.save(_origin(request.selection), changes.now_known())
            steps.finish()
        except BaseException as error:
            _save_failure(report, folder, error)
            if isinstance(error, OSError | sqlite3.OperationalError):
                raise UsageError(_disk_failure(error, folder)) from None
            raise
    return report


def _folder(request: ExportRequest, profile: str, start: datetime) -> tuple[RunFolder, list[str]]:
    default = default_folder(profile)
    given = default if request.output is None else Path(request.output).expanduser().absolute()
    refusals: list[str] = []
    for path in dict.fromkeys([given, default]):
        try:
            folder = RunFolder(path, request.name or default_name(profile), start)
        except OSError as error:
            cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
            refusals.append(f"Cannot write to {path}: {cause}.")
        else:
            return folder, [f"{refusal} The default folder, {path}, was used instead." for refusal in refusals]
    raise UsageError(f"{' '.join(refusals)} Name another folder with --output.")


def _is_filtered(selection: Selection) -> bool:
    return any(getattr(selection, name) for name in _FILTERS)


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # In a container, a user often has no name.
        return str(os.getuid())


def _origin(selection: Selection) -> dict[str, str]:
    """Options are kept as a digest, since a URL's parameters may hold a password."""
    options = selection.model_dump_json(exclude={"source", "encoding"}, exclude_defaults=True)
    return {"source": selection.shown_source, "selection": hashlib.sha256(options.encode()).hexdigest()}


def _notes_on_origin(state: ExportState, selection: Selection) -> list[str]:
    """Not a refusal: each night's dump may have a name of its own, and a selection may be changed on purpose."""
    before, origin = state.facts, _origin(selection)
    advice = "If this is meant as another export, give it a state file of its own."
    notes = []
    if before and before["source"] != origin["source"]:
        notes.append(f"The state was saved from another source, {before['source']}. {advice}")
    if before and before["selection"] != origin["selection"]:
        notes.append(f"The state was saved with another selection, and what this one omits counts as deleted. {advice}")
    return notes


def _disk_failure(error: OSError | sqlite3.OperationalError, folder: RunFolder) -> str:
    cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
    return f"The export failed: {cause}. See that {folder.path} and TMPDIR have room and can be written."


def _save_failure(report: ExportReport, folder: RunFolder, error: BaseException) -> None:
    """A report that was saved as running must not stay so."""
    report.status, report.end = "failed" if isinstance(error, Exception) else "interrupted", now()
    if not report.files:
        report.succeeded, report.processed = 0, report.failed
    with suppress(OSError):
        if folder.has_report:
            folder.save_report(report.lines())
