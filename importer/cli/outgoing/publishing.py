"""Building and validating a generation from a terminal."""

import asyncio
import sys
from contextlib import ExitStack, closing
from pathlib import Path

from importer.cli.common import terminal
from importer.cli.files.output_files import OutputFile, refuse_overwriting
from importer.cli.files.output_names import OutputName
from importer.cli.outgoing.sending import print_report, shown_progress
from importer.problem import UsageError
from importer.publish.generations.build import BuildReport, BuildRequest, build_generation
from importer.publish.generations.folder import CURRENT, TRIAL, GenerationFolder
from importer.publish.generations.generation import Generation
from importer.publish.generations.layout import FILE_NAME
from importer.publish.validation.reports import as_html, as_xml
from importer.publish.validation.run import run_tests
from importer.report.text import printable
from importer.runtime.logs import configure_logging

_MOST_FAILURES_SHOWN = 10


def build_now(request: BuildRequest, *, as_json: bool) -> int:
    """Gives the exit status."""
    configure_logging("warning", sys.stderr)
    has_waited = False
    with shown_progress("Building") as progress:

        def show(report: BuildReport) -> None:
            nonlocal has_waited
            if report.status != "waiting":
                progress(report.percentage, f"{report.read:,} read, {report.failed:,} failed")
            elif not has_waited:
                terminal.note(f"Waiting for another build, which is using {report.folder}.")
                has_waited = True

        report = asyncio.run(build_generation(request, show))
    return print_report(report, as_json=as_json)


def validate_now(folder: Path, report: Path | None, *, is_trial: bool) -> int:
    """Gives the exit status."""
    with ExitStack() as stack:
        generation = stack.enter_context(_trial_in(folder) if is_trial else _newest_in(folder))
        refuse_overwriting([folder / CURRENT, *folder.glob(f"*/{FILE_NAME}")], report)
        output = stack.enter_context(OutputFile(OutputName(report))) if report else None
        summary = sys.stderr if output and output.name.is_stream else sys.stdout
        print(f"Generation {generation.name}", file=summary)
        results = []
        for result in run_tests(generation.path.absolute()):
            results.append(result)
            failures = [f"  {failure}" for failure in result.failures.listed(_MOST_FAILURES_SHOWN)]
            print(*map(printable, [f"{result.name}: {result.verdict}", *failures]), sep="\n", file=summary)
        if output:
            write = as_html if output.name.path.suffix.lower() in (".html", ".htm") else as_xml
            output.file.write(write(generation.name, results))
            output.publish()
    return 1 if any(result.failures.count for result in results) else 0


def _newest_in(folder: Path) -> Generation:
    with closing(GenerationFolder(folder)) as generations:
        if generations.current_name() is None and (folder / TRIAL / FILE_NAME).is_file():
            raise UsageError(f"{folder} holds only a trial. Add --trial to test that, or build without --limit.")
        return Generation(generations.current().path)


def _trial_in(folder: Path) -> Generation:
    if not (folder / TRIAL / FILE_NAME).is_file():
        raise UsageError(f"{folder} holds no trial. Make one with `importer publish build --limit N`.")
    return Generation(folder / TRIAL)
