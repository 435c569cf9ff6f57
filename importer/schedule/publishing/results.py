"""Running an export or a build, and what its history keeps of the report."""

from collections.abc import Callable
from typing import Any

from importer.publish.export.run import ExportReport, ExportRequest, run_export
from importer.publish.generations.build import BuildReport, build_generation
from importer.schedule.publishing.publication import Publication

Report = ExportReport | BuildReport


async def result_of(publication: Publication, show: Callable[[str], None]) -> dict[str, Any]:
    def progress(report: Report) -> None:
        is_waiting = report.status == "waiting"
        show("waiting for another build" if is_waiting else f"{report.percentage}%, {report.read:,} read")

    request = publication.request
    report: Report
    if isinstance(request, ExportRequest):
        report = await run_export(request, progress)
    else:
        report = await build_generation(request, progress)
    is_incomplete = report.status == "incomplete"
    return {
        "status": report.status,
        "progress": _totals(report),
        "error": "The source was read only in part." if is_incomplete else None,
        "isFinal": not report.had_outage,
        "report": report.model_dump(mode="json"),
        "lines": report.lines(),
    }


def _totals(report: Report) -> str:
    if isinstance(report, ExportReport):
        counts = {"written": report.succeeded}
    else:
        counts = {"new": report.new, "changed": report.changed}
    counts |= {"deleted": report.deleted, "failed": report.failed}
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count) or "nothing new"
