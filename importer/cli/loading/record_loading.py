"""`importer load`: the run of `importer check`, with each outcome written before it is shown."""

import hashlib
import shlex
import sqlite3
import time
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import AsyncExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from rich.progress import Progress

from importer.catalogue import Catalogue
from importer.catalogue.embedded import require_folder_of
from importer.catalogue.embedded_views import CatalogueWithoutLoad
from importer.catalogue.local import LocalIndex, embedded_path, is_unmade
from importer.catalogue.targets import open_target
from importer.cli.common import terminal
from importer.cli.deciding.catalogues import opened_catalogue
from importer.cli.deciding.checking import CheckOptions, Loading, SourcedOutcome, check_files
from importer.cli.files import input_files, output_files
from importer.cli.loading.load_targets import TargetName, opened_target
from importer.decision.request import Operation
from importer.kinds.api import Steps
from importer.load.outcome_loader import OutcomeLoader
from importer.marc.formats import FORMATS
from importer.problem import UsageError, counted
from importer.profiles import Profile
from importer.settings import MatchSettings

_BATCH = 200
_BATCH_SECONDS = 1.0
_NOTE_SECONDS = 10.0
_MOST_IDS_SHOWN = 10


class FinishingLoading(Loading, Protocol):
    def tell_of_stop(self) -> None: ...

    def finish(self) -> None: ...


async def load_files(files: list[Path], options: CheckOptions, target: TargetName, *, is_dry_run: bool) -> bool:
    """Whether every record passed."""
    output_files.refuse_overwriting(files, target.journal_file, *vars(options.destinations).values())
    if target.embedded and is_unmade(target.embedded):
        check_new_catalogue(target.embedded)
    options = replace(options, catalogue=catalogue_to_match(options.catalogue, target))
    async with AsyncExitStack() as stack:
        if is_dry_run:
            has_passed = await check_files(files, options, DryRun(stack, target, options))
            terminal.note(f"This was a dry run. Nothing was loaded into {target.shown}.")
            return has_passed
        return await run_load(files, options, RecordLoading(stack, target, options, files))


async def run_load(files: list[Path], options: CheckOptions, loading: FinishingLoading) -> bool:
    """Whether every entry passed. However the run ends, the user is told what it has left behind."""
    try:
        has_passed = await check_files(files, options, loading)
    except BaseException:
        loading.tell_of_stop()
        raise
    loading.finish()
    return has_passed


def check_new_catalogue(path: Path) -> None:
    if any(path.suffix.lower() in file_format.extensions for file_format in FORMATS):
        raise UsageError(
            f"{path} is named like a file of records, but --into would make an embedded catalogue of it. "
            "Use a name such as catalogue.db. For files of records, use --output or --into folder:PATH."
        )
    require_folder_of(path)


def catalogue_to_match(given: str | None, target: TargetName) -> str:
    if (path := target.embedded) is None:
        if given is None:
            raise UsageError(
                f"A load into {target.shown} must be matched first. "
                "Give --catalogue: the catalogue's SRU URL, or a file of its records."
            )
        return given
    other = embedded_path(given) if given else path
    if other is None or other.resolve() != path.resolve():
        raise UsageError(
            f"A load into the embedded catalogue {path} is matched against that catalogue. Leave --catalogue out."
        )
    return str(path)


class DryRun:
    writes = False
    stored: sqlite3.Connection | None = None

    def __init__(self, stack: AsyncExitStack, target: TargetName, options: CheckOptions) -> None:
        self._stack, self._target, self._source = stack, target, options.catalogue
        self._processes = options.processes

    def remark(self, profile: Profile) -> str:
        return f"A dry run with profile {profile.name}. Nothing was loaded."

    async def start(self, profile: Profile, settings: MatchSettings, progress: Progress) -> Catalogue | None:
        path = self._target.embedded
        if path is None:
            await open_target(self._target.url, profile).close()  # A wrong name is refused, as in a real run.
            opening = opened_catalogue(self._source, profile, settings, progress, self._processes)
            return await self._stack.enter_async_context(opening)
        if is_unmade(path):
            terminal.note(f"There is no catalogue {path} yet. A real run would make it.")
            return self._stack.enter_context(closing(LocalIndex.create(profile)))
        index = self._stack.enter_context(closing(LocalIndex.open(path, profile)))
        return index if index.fits_profile() else self._stack.enter_context(closing(index.refiled_copy()))

    async def written(
        self, outcomes: AsyncIterator[SourcedOutcome], steps: Steps
    ) -> AsyncGenerator[SourcedOutcome, None]:
        async for outcome in outcomes:
            yield outcome


class RecordLoading:
    writes = True
    stored: sqlite3.Connection | None = None

    def __init__(self, stack: AsyncExitStack, target: TargetName, options: CheckOptions, files: list[Path]) -> None:
        self._stack, self._target, self._options, self._files = stack, target, options, files
        self._loader: OutcomeLoader | None = None
        self._created = 0
        self._first_ids: list[str] = []
        self._last_id = ""

    def remark(self, profile: Profile) -> str:
        return f"Loaded into {self._target.shown} with profile {profile.name}."

    async def start(self, profile: Profile, settings: MatchSettings, progress: Progress) -> Catalogue | None:
        stack, path, catalogue = self._stack, self._target.embedded, None
        if path is None:
            opening = opened_catalogue(self._options.catalogue, profile, settings, progress, self._options.processes)
            catalogue = await stack.enter_async_context(opening)
        elif is_unmade(path):
            terminal.note(f"Making the catalogue {path}.")
        opened = await stack.enter_async_context(opened_target(self._target, profile, catalogue))
        self._loads, self._progress = opened.loads, progress
        command = self._command(profile)
        if name := opened.loads.made_by(command, "unfinished"):
            terminal.note(f"Going on with load {name}, which was not finished.")
        else:
            if path is None and (earlier := opened.loads.made_by(command, "finished")):
                terminal.note(
                    f"The same command was run before, as load {earlier}. "
                    "Its records are written again unless --catalogue shows them by now."
                )
            title = ", ".join(Path(input_files.shown(file)).name for file in self._files)
            name = opened.loads.begin(command, title, profile.identity.id_field)
        self._loader = OutcomeLoader(name, opened.destination, opened.book, profile, is_embedded=path is not None)
        if path and profile.identity.id_field in (key.text for key in profile.matching.keys):
            terminal.note(
                f"The match key {profile.identity.id_field} is this catalogue's own id. "
                "A new record's number is moved to 035, so to find it again use a key such as '035 (PREFIX)'."
            )
        return stack.enter_context(closing(CatalogueWithoutLoad(path, profile, name))) if path else catalogue

    def _command(self, profile: Profile) -> str:
        """What makes a command the same as an earlier one."""
        names = ["-" if input_files.is_pipe(file) else str(file.resolve()) for file in self._files]
        return hashlib.sha256(ascii([names, profile.name, self._options.merge]).encode()).hexdigest()

    async def written(
        self, outcomes: AsyncIterator[SourcedOutcome], steps: Steps
    ) -> AsyncGenerator[SourcedOutcome, None]:
        assert self._loader is not None
        task = self._progress.add_task("Nothing written yet", total=None)
        count, noted_at = 0, time.monotonic()
        async for batch in batches(outcomes, _BATCH):
            await self._loader.write([outcome for outcome, _ in batch])
            count += len(batch)
            so_far = f"{counted(count, 'record')} decided, {self._loader.written:,} written"
            self._progress.update(task, description=so_far)
            if self._progress.disable and time.monotonic() - noted_at > _NOTE_SECONDS:
                terminal.note(f"{so_far}.")
                noted_at = time.monotonic()
            for outcome, source in batch:
                if outcome.operation is Operation.CREATE and outcome.record_id:
                    self._note_new_id(outcome.record_id)
                yield outcome, source

    def _note_new_id(self, record_id: str) -> None:
        self._created, self._last_id = self._created + 1, record_id
        if self._created <= _MOST_IDS_SHOWN:
            self._first_ids.append(record_id)

    @property
    def has_written(self) -> bool:
        return bool(self._loader and self._loader.written)

    def tell_of_stop(self) -> None:
        if self._loader and self.has_written:
            terminal.note(f"Load {self._loader.load} is not finished. The same command finishes it.")

    def finish(self, *, is_all: bool = True) -> None:
        """`is_all` is false if the command has loaded more than records."""
        assert self._loader is not None
        if self._loader.unknown:  # While it stays unfinished, the same command cannot send those records again.
            terminal.note(f"The fate of {counted(self._loader.unknown, 'record')} is not known: see above.")
        else:
            self._loads.set_state(self._loader.load, "finished")
        if self._created > _MOST_IDS_SHOWN:
            terminal.note(f"New ids: {self._first_ids[0]} to {self._last_id}. --json or --report gives each record's.")
        elif self._created:
            terminal.note(f"New ids: {', '.join(self._first_ids)}.")
        if not self._loader.written:
            if is_all:
                terminal.note(f"Nothing was written to {self._target.shown}.")
            return
        if self._loader.written == self._loader.written_without_id:  # Without ids, nothing can be undone.
            terminal.note(f"Wrote {counted(self._loader.written, 'record')} to {self._target.shown}.")
            return
        command = ["importer", "undo", self._loader.load, "--into", self._target.shown]
        if not self._target.embedded:
            command += ["--profile", self._options.profile]
            command += ["--journal", str(self._target.journal)] if self._target.journal else []
        terminal.note(f"Wrote {counted(self._loader.written, 'record')}. To take that back: {shlex.join(command)}")


async def batches(outcomes: AsyncIterator[SourcedOutcome], size: int) -> AsyncIterator[list[SourcedOutcome]]:
    batch, begun = [], time.monotonic()
    async for outcome in outcomes:
        batch.append(outcome)
        if len(batch) == size or time.monotonic() - begun > _BATCH_SECONDS:
            yield batch
            batch, begun = [], time.monotonic()
    if batch:
        yield batch
