"""Files through the pipeline, for `importer check`."""

from collections import Counter
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, aclosing, closing
from dataclasses import dataclass
from pathlib import Path

from rich.progress import Progress

from importer.cli import terminal
from importer.cli.catalogues import opened_catalogue
from importer.duplicates import Finder
from importer.marc.entry import BrokenPayloadError, Entry, UnwritableError
from importer.marc.formats import format_of
from importer.marc.reader import RecordReader
from importer.marc.writer import RecordWriter
from importer.outcome import Outcome, Reason, Rejected, rejection
from importer.pipeline import Pipeline
from importer.problem import Problem, UsageError
from importer.report.rows import row_of, status_of
from importer.report.text import outcome_lines, summary_line
from importer.request import Instructions, Request
from importer.sequence import Sequence
from importer.settings import MatchSettings, read_settings


@dataclass(frozen=True)
class CheckOptions:
    profile: str
    as_json: bool
    output: Path | None
    catalogue: str | None
    unique: bool
    merge: bool


async def check_files(files: list[Path], options: CheckOptions) -> bool:
    """Whether every record passed."""
    terminal.refuse_overwriting([*files, Path(options.catalogue or "")], options.output)
    profile, settings = terminal.announced_profile(options.profile), read_settings(MatchSettings)
    finder = Finder.configured(profile, settings)
    if options.merge and options.catalogue is None:
        raise UsageError("--merge needs records to merge into. Give --catalogue too.")
    instructions = Instructions(unique=options.unique or options.catalogue is not None, merge=options.merge)
    statuses: Counter[str] = Counter()
    warned = refused = 0
    async with AsyncExitStack() as stack:
        writer = None
        if options.output:
            form = format_of(options.output)
            writer = RecordWriter(stack.enter_context(terminal.replacing(options.output)), form)
        progress = stack.enter_context(terminal.progress_bar())
        catalogue = await stack.enter_async_context(opened_catalogue(options.catalogue, profile, settings, progress))
        sequence = stack.enter_context(closing(Sequence(Pipeline(profile, finder, catalogue))))
        for path in files:
            requests = (Request(instructions, entry) async for entry in _entries(path, progress, statuses.total()))
            async with aclosing(sequence.decide(requests, settings.sru_concurrency)) as outcomes:
                async for outcome in outcomes:
                    if writer:
                        _write(writer, outcome)
                    statuses[status_of(outcome)] += 1
                    warned += bool(outcome.repairs or outcome.warnings)
                    refused += isinstance(outcome.verdict, Rejected)
                    if options.as_json:
                        terminal.print_json(row_of(outcome) | {"file": str(path)})
                    else:
                        for line in outcome_lines(outcome, str(path) if len(files) > 1 else ""):
                            print(line)
        if writer:
            writer.finish()
    (terminal.note if options.as_json else print)(summary_line(statuses, warned))
    if writer:
        terminal.note(f"Wrote {writer.count:,} records to {options.output}.")
    return not refused


async def _entries(path: Path, progress: Progress, before: int) -> AsyncIterator[Entry]:
    """Numbered on from the files before. A file that breaks off, or is empty, ends with an entry that says so."""
    reader = RecordReader()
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


def _write(writer: RecordWriter, outcome: Outcome) -> None:
    if not outcome.is_accepted or outcome.result is None:
        return
    try:
        writer.write(outcome.result)
    except UnwritableError as error:
        message = f"The output's format cannot hold this record: {error}."
        outcome.verdict = rejection(Reason.INVALID, "unwritable", message, "Write to .json instead")
