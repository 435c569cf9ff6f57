"""The run behind the command of each kind that has a register: a check, with each entry applied before it is shown."""

import asyncio
import sqlite3
from collections import Counter
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Mapping
from contextlib import AbstractContextManager, AsyncExitStack, aclosing, closing, nullcontext
from dataclasses import replace
from pathlib import Path

import msgspec
import typer
from rich.progress import Progress

from importer.catalogue import Catalogue
from importer.catalogue.embedded import EmbeddedCatalogue, retry_while_busy
from importer.catalogue.local import is_unmade
from importer.cli.common import terminal
from importer.cli.deciding.catalogues import opened_catalogue
from importer.cli.deciding.checking import CheckOptions, SourcedOutcome
from importer.cli.files import output_files
from importer.cli.files.outputs import Destinations
from importer.cli.loading.load_targets import TargetName
from importer.cli.loading.record_loading import (
    DryRun,
    RecordLoading,
    batches,
    catalogue_to_match,
    check_new_catalogue,
    run_load,
)
from importer.kinds import register_store
from importer.kinds.api import Kind, Steps
from importer.kinds.register import CREATED, UPDATED, Register, RegisterOutcome
from importer.problem import UsageError, counted
from importer.profiles import Profile
from importer.settings import MatchSettings

_BATCH = 1000


def run_command(
    kind: Kind,
    files: list[Path],
    *,
    into: str | None,
    profile: str,
    as_json: bool = False,
    report: Path | None = None,
    rejected: Path | None = None,
    encoding: str = "",
    dry_run: bool = False,
    list_all: bool = False,
    settings: Mapping[str, object] | None = None,
    catalogue: str | None = None,
    merge: bool = False,
) -> None:
    """Exits with 1 if an entry is refused. `catalogue` and `merge` are for a kind that brings records."""
    target = None if into is None else TargetName(into, None)
    if target and target.embedded is None:
        raise UsageError(f"`importer {kind.command}` loads only into an embedded catalogue. Give --into a file's name.")
    if target and target.embedded:
        output_files.refuse_overwriting(files, target.embedded, report, rejected)
        if is_unmade(target.embedded):
            check_new_catalogue(target.embedded)
        if kind.brings_records:
            catalogue = catalogue_to_match(catalogue, target)
    options = CheckOptions(
        profile,
        as_json,
        Destinations(report=report, rejected=rejected),
        catalogue,
        merge=merge,
        kind=kind,
        settings={"encoding": encoding, **(settings or {})},
        lists_all=list_all,
    )
    if not asyncio.run(_load(files, replace(options, unique=kind.brings_records), target, is_dry_run=dry_run)):
        raise typer.Exit(1)


async def _load(files: list[Path], options: CheckOptions, target: TargetName | None, *, is_dry_run: bool) -> bool:
    async with AsyncExitStack() as stack:
        loading = _RegisterLoading(stack, target, options, files, writes=bool(target) and not is_dry_run)
        return await run_load(files, options, loading)


class _RegisterLoading:
    def __init__(
        self,
        stack: AsyncExitStack,
        target: TargetName | None,
        options: CheckOptions,
        files: list[Path],
        *,
        writes: bool,
    ) -> None:
        assert options.kind.register is not None
        self.writes = writes
        self.stored: sqlite3.Connection | None = None
        self._stack, self._options, self._register = stack, options, options.kind.register
        self._path = target.embedded if target else None
        self._transaction: Callable[[], AbstractContextManager[None]] = nullcontext
        self._statuses: Counter[str] = Counter()
        self._records: DryRun | RecordLoading | None = None
        if target and options.kind.brings_records:
            self._records = RecordLoading(stack, target, options, files) if writes else DryRun(stack, target, options)

    def remark(self, profile: Profile) -> str:
        if self.writes:
            return f"Loaded into {self._path} with profile {profile.name}."
        return f"A dry run with profile {profile.name}. Nothing was loaded."

    async def start(self, profile: Profile, settings: MatchSettings, progress: Progress) -> Catalogue | None:
        self._profile = profile
        if self._records:
            catalogue = await self._records.start(profile, settings, progress)
        else:
            opening = opened_catalogue(self._options.catalogue, profile, settings, progress)
            catalogue = await self._stack.enter_async_context(opening)
        if self._path and self.writes:
            if is_unmade(self._path):
                terminal.note(f"Making the catalogue {self._path}.")
            file = self._stack.enter_context(closing(EmbeddedCatalogue.open(self._path, profile)))
            self.stored, self._transaction = file.database, file.transaction
            await self._in_transaction(lambda: register_store.prepare(file.database, self._register))
        else:
            self.stored = self._stack.enter_context(closing(register_store.scratch_copy(self._path, self._register)))
        return catalogue

    async def written(
        self, outcomes: AsyncIterator[SourcedOutcome], steps: Steps
    ) -> AsyncGenerator[SourcedOutcome, None]:
        async with AsyncExitStack() as stack:
            if self._records:
                outcomes = await stack.enter_async_context(aclosing(self._records.written(outcomes, steps)))
            async for batch in batches(outcomes, _BATCH):
                await self._apply([outcome for outcome, _ in batch if isinstance(outcome, RegisterOutcome)], steps)
                for each in batch:
                    yield each

    async def _apply(self, outcomes: list[RegisterOutcome], steps: Steps) -> None:
        database = self.stored
        assert database is not None
        sent = [(each, message) for each in outcomes if each.is_accepted and (message := steps.own_message(each))]

        def apply_all() -> None:
            for outcome, message in sent:
                as_queued = msgspec.json.decode(msgspec.json.encode(message.data))
                outcome.take(
                    register_store.apply(database, self._register, as_queued, self._profile, outcome.record_id)
                )

        await self._in_transaction(apply_all)
        self._statuses.update(outcome.applied for outcome, _ in sent)

    async def _in_transaction(self, work: Callable[[], None]) -> None:
        async def attempt() -> None:
            with self._transaction():  # A busy catalogue is found here, before the work begins.
                work()

        await retry_while_busy(attempt)

    @property
    def _changed(self) -> int:
        return self._statuses[CREATED] + self._statuses[UPDATED]

    def tell_of_stop(self) -> None:
        if self.writes and self._changed:
            terminal.note("The load is not finished. The same command finishes it.")
        elif isinstance(self._records, RecordLoading):
            self._records.tell_of_stop()

    def finish(self) -> None:
        if not self.writes:
            way = f" into {self._path}" if self._path else ". To load, give --into and a catalogue's file"
            terminal.note(f"This was a dry run. Nothing was loaded{way}.")
            return
        has_records = isinstance(self._records, RecordLoading) and self._records.has_written
        if isinstance(self._records, RecordLoading):
            self._records.finish(is_all=False)
        if self._changed:
            written = counted(self._changed, self._options.kind.outcome_type.noun)
            terminal.note(f"Wrote {written} to {self._path}. {_way_back(self._register)}")
        elif not has_records:
            terminal.note(f"Nothing was written to {self._path}.")


def _way_back(register: Register) -> str:
    erasing = f", and `importer erase {register.name}` removes one" if register.can_erase else ""
    return f"`importer undo` does not take {register.name} back. `importer list {register.name}` shows them{erasing}."
