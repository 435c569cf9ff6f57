"""Exports run in process, and what a consumer finds in their folder."""

import asyncio
from pathlib import Path

from importer.marc.formats import format_of
from importer.marc.reader import RecordReader, file_chunks
from importer.marc.wire import WireRecord
from importer.publish.export.run import ExportReport, ExportRequest, run_export
from importer.publish.selection import Selection
from tests.rig.records import payload, wire


def numbered(number: int, *more: str) -> WireRecord:
    return wire(f"001 b{number:03}", f"245 00 $a Tide table {number}", *more)


def records_in(*paths: Path) -> list[WireRecord]:
    entries = [entry for path in paths for entry in RecordReader().read_all(file_chunks(path))]
    assert all(entry.record and not entry.warnings for entry in entries)
    return [entry.record for entry in entries if entry.record]


class Exports:
    def __init__(self, folder: Path) -> None:
        self.source, self.output, self.state = folder / "catalogue.json", folder / "out", folder / "state"

    def holds(self, records: list[WireRecord]) -> None:
        self.source.write_bytes(payload(records, format_of(self.source)))

    def request(self, selected: dict[str, object] | None = None, **options: object) -> ExportRequest:
        selection = Selection.model_validate({"source": str(self.source)} | (selected or {}))
        return ExportRequest.model_validate({"selection": selection, "output": str(self.output)} | options)

    def full(self, selected: dict[str, object] | None = None, **options: object) -> ExportReport:
        return asyncio.run(run_export(self.request(selected, **options)))

    def incremental(self, selected: dict[str, object] | None = None, **options: object) -> ExportReport:
        return self.full(selected, incremental=str(self.state), **options)

    def records(self, report: ExportReport) -> list[WireRecord]:
        return records_in(*sorted(self.output.glob(f"{report.run}*.mrc")))

    def ids(self, report: ExportReport) -> list[str]:
        return [record.control("001") for record in self.records(report)]

    def deleted(self, report: ExportReport) -> list[str]:
        return self._lines(f"{report.run}_Deleted_Bibs.txt")

    def errors(self, report: ExportReport) -> list[list[str]]:
        return [line.split("\t") for line in self._lines(f"{report.run}_ERROR.txt")]

    def _lines(self, name: str) -> list[str]:
        path = self.output / name
        return path.read_text().splitlines() if path.exists() else []
