"""Files through the steps of their kind of job, with no server: `importer check`, `load` and `kbart`."""

import sqlite3
import tempfile
from collections.abc import AsyncGenerator, AsyncIterator, Iterator, Mapping
from contextlib import AsyncExitStack, ExitStack, aclosing, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

import msgspec
from rich.progress import Progress

from importer.catalogue import Catalogue
from importer.cli.common import terminal
from importer.cli.deciding.catalogues import opened_catalogue
from importer.cli.deciding.deciding_on_cores import Deciding
from importer.cli.files import decision_fit, input_files, output_files
from importer.cli.files.decisions import DecisionLine, read_decision_lines
from importer.cli.files.outputs import Destinations, Outputs
from importer.decision.outcome import Outcome
from importer.decision.request import Instructions, Request
from importer.kinds.api import JobDescription, JobError, Kind, Steps
from importer.kinds.listed import KINDS
from importer.kinds.payloads import PayloadReader, arranged, broken_off
from importer.marc.entry import BrokenPayloadError, Entry
from importer.pipeline.duplicates import DuplicateFinder
from importer.pipeline.one_record import Pipeline
from importer.problem import UsageError
from importer.profiles import Profile
from importer.settings import MatchSettings, read_settings

SourcedOutcome = tuple[Outcome, str]  # With the name of its file.


@dataclass(frozen=True)
class CheckOptions:
    profile: str
    as_json: bool
    destinations: Destinations
    catalogue: str | None
    unique: bool = False
    merge: bool = False
    kind: Kind = KINDS.records
    settings: Mapping[str, object] = field(default_factory=dict)  # The kind's own, as a job would have them.
    lists_all: bool = False
    decisions: Path | None = None
    processes: int | None = 1  # None is one for each processor.


class Loading(Protocol):
    """What `importer load` adds to a check."""

    writes: bool
    stored: sqlite3.Connection | None  # The kind's register, once it has started.

    def remark(self, profile: Profile) -> str:
        """For the report's heading."""

    async def start(self, profile: Profile, settings: MatchSettings, progress: Progress) -> Catalogue | None:
        """Opens the target, and gives the catalogue to match against."""

    def written(self, outcomes: AsyncIterator[SourcedOutcome], steps: Steps) -> AsyncGenerator[SourcedOutcome, None]:
        """Each outcome, once the target has had it."""


async def check_files(files: list[Path], options: CheckOptions, loading: Loading | None = None) -> bool:
    """Whether every record passed."""
    inputs = [*files, Path(options.catalogue or ""), *filter(None, [options.decisions])]
    output_files.refuse_overwriting(inputs, *vars(options.destinations).values())
    input_files.refuse_reading_twice(inputs)
    profile, settings = terminal.announced_profile(options.profile), read_settings(MatchSettings)
    finder = DuplicateFinder.configured(profile, settings)
    if options.merge and options.catalogue is None:
        raise UsageError("--merge needs records to merge into. Give --catalogue too.")
    has_records = options.kind.brings_records or not options.kind.register
    if has_records and profile.decides_matches and options.catalogue is None:
        terminal.note("Without --catalogue, no record matches one of yours.")
    decided = _decision_lines(options)
    instructions = Instructions(
        unique=options.unique or options.catalogue is not None,
        merge=options.merge,
        skip_unchanged=loading is not None,
        decisions={position: line.decision for position, line in decided.items()},
    )
    job = JobDescription(instructions, file_name=files[0].name, settings=options.settings)
    with ExitStack() as stack:
        title = ", ".join(Path(input_files.shown(path)).name for path in files)
        remark = loading.remark(profile) if loading else f"Checked with profile {profile.name}. Nothing was loaded."
        outputs = Outputs(
            stack,
            options.destinations,
            title,
            remark,
            as_json=options.as_json,
            lists_all=options.lists_all,
            rule_names=profile.rule_names,
            is_loaded=bool(loading and loading.writes),
            kind=options.kind,
        )
        progress = stack.enter_context(terminal.progress_bar())
        async with AsyncExitStack() as searching:
            if loading:
                catalogue = await loading.start(profile, settings, progress)
            else:
                opening = opened_catalogue(options.catalogue, profile, settings, progress, options.processes)
                catalogue = await searching.enter_async_context(opening)
            job = replace(job, stored=loading.stored if loading else None)
            pipeline = Pipeline(profile, finder, catalogue)
            steps = stack.enter_context(closing(_steps(options.kind, job, pipeline)))
            deciding = Deciding(options.kind, job, pipeline, steps, settings, options.processes)
            searching.callback(deciding.close)
            outputs.write_entries_by(steps)
            payloads = [files] if steps.needs_whole_payload else [[path] for path in files]

            def entries_in(paths: list[Path], count: int) -> Iterator[Entry]:
                for path in paths:
                    reader = PayloadReader(KINDS, options.kind, steps.reader_for)
                    for entry in input_files.entries_of(reader, path, progress, count):
                        count = entry.position
                        yield entry
                    outputs.notes += (f"{input_files.shown(path)}: {note}" for note in reader.notes)

            async def decided_outcomes() -> AsyncGenerator[SourcedOutcome, None]:
                count = 0
                for paths in payloads:
                    entries, source = entries_in(paths, count), ", ".join(map(input_files.shown, paths))
                    if steps.needs_whole_payload:
                        entries = _arranged(steps, entries)
                    for_file = replace(instructions, file_name=Path(input_files.shown(paths[0])).name)
                    requests = _requests(for_file, entries)
                    async with aclosing(deciding.outcomes(requests)) as outcomes:
                        async for outcome in outcomes:
                            decision_fit.require_same_title(decided, outcome)
                            count += 1
                            yield outcome, source
                decision_fit.require_positions(decided, count)

            outcomes = await searching.enter_async_context(aclosing(decided_outcomes()))
            if loading and loading.writes and decided:  # Decisions made for another file must load nothing.
                outcomes = await searching.enter_async_context(aclosing(_once_all_have_come(outcomes)))
            if loading:
                outcomes = await searching.enter_async_context(aclosing(loading.written(outcomes, steps)))
            async for outcome, source in outcomes:
                outputs.add(outcome, source, name_source=len(payloads) > 1)
        outputs.finish(all_or_nothing=steps.must_be_whole, inputs=inputs)
    return not outputs.refused


def _decision_lines(options: CheckOptions) -> dict[int, DecisionLine]:
    if options.decisions is None:
        return {}
    lines = read_decision_lines(options.decisions)
    if not lines:
        terminal.note(f"{input_files.shown(options.decisions)} holds no decisions.")
    for line in lines.values():
        if line.decision.action == "merge" and options.catalogue is None:
            raise UsageError(f"{line.place}: The decision needs a record to merge into. Give --catalogue too.")
    return lines


def _steps(kind: Kind, job: JobDescription, pipeline: Pipeline) -> Steps:
    try:
        return kind.steps(job, pipeline)
    except JobError as error:
        raise UsageError(str(error)) from None


def _arranged(steps: Steps, entries: Iterator[Entry]) -> Iterator[Entry]:
    count = 0
    try:
        for entry in arranged(steps, entries):
            count += 1
            yield entry
    except BrokenPayloadError as error:
        yield broken_off(error, count + 1)
    except JobError as error:
        raise UsageError(str(error)) from None


async def _requests(instructions: Instructions, entries: Iterator[Entry]) -> AsyncIterator[Request]:
    for entry in entries:
        yield Request(instructions, entry)


async def _once_all_have_come(outcomes: AsyncIterator[SourcedOutcome]) -> AsyncGenerator[SourcedOutcome, None]:
    with tempfile.TemporaryFile() as file:
        async for outcome in outcomes:
            file.write(msgspec.json.encode(outcome) + b"\n")
        file.seek(0)
        for line in file:
            yield msgspec.json.decode(line, type=tuple[Outcome, str])
