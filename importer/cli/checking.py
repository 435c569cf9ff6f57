"""Files through the pipeline, for `importer check`."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, aclosing, closing
from dataclasses import dataclass
from pathlib import Path

from rich.progress import Progress

from importer.cli import terminal
from importer.cli.catalogues import opened_catalogue
from importer.cli.outputs import Destinations, Outputs
from importer.decision.request import Instructions, Request
from importer.kinds.kbart.best import provider_refusal
from importer.kinds.kbart.line import Package
from importer.kinds.kbart.table import KbartParser
from importer.marc.entry import BrokenPayloadError, Entry
from importer.marc.reader import RecordReader
from importer.pipeline.duplicates import DuplicateFinder
from importer.pipeline.earlier_records import Sequence
from importer.pipeline.one_record import Pipeline
from importer.problem import Problem, UsageError
from importer.settings import MatchSettings, read_settings


@dataclass(frozen=True)
class CheckOptions:
    profile: str
    as_json: bool
    destinations: Destinations
    catalogue: str | None
    unique: bool = False
    merge: bool = False
    package: Package | None = None


async def check_files(files: list[Path], options: CheckOptions) -> bool:
    """Whether every record passed."""
    terminal.refuse_overwriting([*files, Path(options.catalogue or "")], *vars(options.destinations).values())
    profile, settings = terminal.announced_profile(options.profile), read_settings(MatchSettings)
    finder = DuplicateFinder.configured(profile, settings)
    if options.merge and options.catalogue is None:
        raise UsageError("--merge needs records to merge into. Give --catalogue too.")
    instructions = Instructions(
        unique=options.unique or options.catalogue is not None, merge=options.merge, package=options.package
    )
    if options.package and (refusal := provider_refusal(options.package.provider, profile.kbart)):
        raise UsageError(refusal)
    with ExitStack() as stack:
        title = ", ".join(path.name for path in files)
        remark = f"Checked with profile {profile.name}. Nothing was loaded."
        outputs = Outputs(stack, options.destinations, title, remark, as_json=options.as_json)
        progress = stack.enter_context(terminal.progress_bar())
        async with opened_catalogue(options.catalogue, profile, settings, progress) as catalogue:
            sequence = stack.enter_context(closing(Sequence(Pipeline(profile, finder, catalogue))))
            for path in files:
                parser = KbartParser() if options.package else None
                outputs.own_columns = parser.columns if parser else []
                entries = _entries(RecordReader(parser=parser), path, progress, outputs.statuses.total())
                requests = (Request(instructions, entry) async for entry in entries)
                async with aclosing(sequence.decide(requests, settings.sru_concurrency)) as outcomes:
                    async for outcome in outcomes:
                        outputs.add(outcome, str(path), name_source=len(files) > 1)
        outputs.finish(all_or_nothing=options.package is not None)
    return not outputs.refused


async def _entries(reader: RecordReader, path: Path, progress: Progress, before: int) -> AsyncIterator[Entry]:
    """Numbered on from the files before. A file that breaks off, or is empty, ends with an entry that says so."""
    try:
        for entry in reader.read_all(terminal.tracked_chunks(path, progress)):
            entry.position += before
            yield entry
        if not reader.count:
            raise BrokenPayloadError("The file holds no records")
    except BrokenPayloadError as error:
        problem = Problem("broken_file", "", str(error).rstrip("."), "Nothing past this point was read")
        yield Entry(None, problem=problem, position=before + reader.count + 1)
    for problem in reader.notes:
        terminal.note(f"{path}: {problem.cause}.")
