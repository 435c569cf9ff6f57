"""Running an export from a terminal."""

import asyncio
import sys

from importer.cli.outgoing.sending import print_report, shown_progress
from importer.publish.export.run import ExportReport, ExportRequest, run_export
from importer.runtime.logs import configure_logging


def export_now(request: ExportRequest, *, as_json: bool, processes: int | None = 1) -> int:
    """Gives the exit status."""
    configure_logging("warning", sys.stderr)
    with shown_progress("Exporting") as progress:

        def show(report: ExportReport) -> None:
            counts = f"{report.read:,} read, {report.succeeded:,} written, {report.failed:,} failed"
            progress(report.percentage, counts)

        report = asyncio.run(run_export(request, show, processes))
    return print_report(report, as_json=as_json)
