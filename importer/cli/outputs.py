"""Where outcomes go: the terminal, a report, and files of records."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import msgspec

from importer.cli import output_files, terminal
from importer.decision.outcome import Outcome, Reason, Rejected, rejection
from importer.kinds.kbart.outcome import LineOutcome
from importer.kinds.kbart.table import KbartWriter
from importer.marc.entry import UnwritableError
from importer.marc.formats import format_of
from importer.marc.wire import WireRecord
from importer.marc.writer import RecordWriter
from importer.report.files import report_class
from importer.report.rows import row_of, status_of
from importer.report.text import outcome_lines, summary_line


@dataclass(frozen=True)
class Destinations:
    accepted: Path | None = None
    report: Path | None = None
    rejected: Path | None = None
    before: Path | None = None
    title_list: Path | None = None


class _RecordFile:
    """What its format cannot hold goes to a second file beside it, so that nothing is lost."""

    def __init__(self, stack: ExitStack, path: Path) -> None:
        form = format_of(path)
        self.writer = RecordWriter(stack.enter_context(output_files.replacing(path)), form)
        self._stack = stack
        self._path = path
        self._leftovers_path = path.with_name(f"{path.name}.unreadable")
        self._leftovers: BinaryIO | None = None
        self._leftover_count = 0

    def add(self, record: WireRecord | None, raw: bytes = b"") -> None:
        try:
            if record:
                return self.writer.write(record)
        except UnwritableError:
            raw = msgspec.json.encode(record) + b"\n"
        if raw:
            self._leftovers = self._leftovers or self._stack.enter_context(output_files.replacing(self._leftovers_path))
            self._leftovers.write(raw)
            self._leftover_count += 1
        return None

    def finish(self) -> None:
        self.writer.finish()
        terminal.note(f"Wrote {self.writer.count:,} records to {self._path}.")
        if self._leftover_count:
            terminal.note(f"{self._leftover_count:,} more do not fit that format, and are in {self._leftovers_path}.")


class Outputs:
    def __init__(
        self,
        stack: ExitStack,
        destinations: Destinations,
        title: str,
        remark: str = "",
        *,
        as_json: bool,
        quiet: bool = False,
    ) -> None:
        self.statuses: Counter[str] = Counter()
        self.refused = self._warned = 0
        self._as_json = as_json
        self._quiet = quiet
        self._destinations = destinations
        self._accepted, self._rejected, self._before = (
            _RecordFile(stack, path) if path else None
            for path in (destinations.accepted, destinations.rejected, destinations.before)
        )
        self.own_columns: list[str] = []  # A title list's, filled in by its reader before the first line comes.
        self._list_file = None
        if destinations.title_list:
            self._list_file = stack.enter_context(output_files.replacing(destinations.title_list))
        self._list: KbartWriter | None = None
        self._report = None
        if destinations.report:
            kind = report_class(destinations.report)
            self._report = kind(stack.enter_context(output_files.replacing(destinations.report)), title, remark)

    def add(self, outcome: Outcome, source: str = "", *, name_source: bool = False) -> None:
        if self._accepted and outcome.is_accepted and outcome.result:
            self._write_accepted(self._accepted.writer, outcome, outcome.result)
        is_refused = isinstance(outcome.verdict, Rejected)
        if self._rejected and is_refused:
            self._rejected.add(outcome.incoming, outcome.raw)
        if self._before and outcome.is_accepted and outcome.merging:
            self._before.add(outcome.merging.stored)
        if self._list_file and isinstance(outcome, LineOutcome):
            self._list = self._list or KbartWriter(self._list_file, self.own_columns)
            self._list.write(outcome.link)
        if self._report:
            self._report.add(outcome)
        self.statuses[status_of(outcome)] += 1
        self.refused += is_refused
        self._warned += bool(outcome.repairs or outcome.warnings)
        if self._as_json:
            terminal.print_json(row_of(outcome) | ({"file": source} if source else {}))
        elif not self._quiet:
            for line in outcome_lines(outcome, source if name_source else ""):
                print(line)

    def finish(self, *, all_or_nothing: bool = False) -> None:
        summary = summary_line(self.statuses, self._warned)
        if self._as_json:
            terminal.note(summary)
        else:
            print(summary)
        if all_or_nothing and self.refused:
            for path in filter(None, (self._destinations.accepted, self._destinations.title_list)):
                output_files.discard(path)
                terminal.note(f"{path} was not written, since {self.refused:,} lines block the file.")
            self._accepted = None
        for file in filter(None, (self._accepted, self._rejected, self._before)):
            file.finish()
        if self._report:
            self._report.finish(self.statuses)
            terminal.note(f"Wrote the report to {self._destinations.report}.")

    @staticmethod
    def _write_accepted(writer: RecordWriter, outcome: Outcome, record: WireRecord) -> None:
        try:
            writer.write(record)
        except UnwritableError as error:
            message = f"The output's format cannot hold this record: {error}."
            outcome.verdict = rejection(Reason.INVALID, "unwritable", message, "Write to .json instead")
