"""Running an export from a terminal."""

import asyncio
import sys
import time

from importer.cli import terminal
from importer.publish.export.run import ExportReport, ExportRequest, run_export
from importer.runtime.logs import configure_logging

_SECONDS_BETWEEN_LINES = 10


def export_now(request: ExportRequest, *, as_json: bool) -> int:
    """Gives the exit status."""
    configure_logging("warning", sys.stderr)
    with terminal.progress_bar() as bar:
        task, last_line = bar.add_task("Exporting", total=100), time.monotonic()

        def show(report: ExportReport) -> None:
            nonlocal last_line
            counts = f"{report.read:,} read, {report.succeeded:,} written, {report.failed:,} failed"
            bar.update(task, completed=report.percentage, description=counts)
            if bar.disable and time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:  # A log gets lines instead.
                terminal.note(f"{report.percentage}%: {counts}.")
                last_line = time.monotonic()

        report = asyncio.run(run_export(request, show))
    if as_json:
        terminal.print_json(report.model_dump(mode="json"))
    else:
        print(*report.lines(), sep="\n")
    if report.had_outage:
        return 3
    return 0 if report.is_success else 1
