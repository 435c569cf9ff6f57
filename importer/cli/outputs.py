"""Where outcomes go: the terminal, a report, and files of records."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import msgspec

from importer.cli import terminal
from importer.cli.output_files import OutputFile
from importer.cli.output_names import OutputName
from importer.decision.outcome import Outcome, Reason, Rejected, rejection
from importer.kinds.kbart.outcome import LineOutcome
from importer.kinds.kbart.table import KbartWriter
from importer.marc.entry import UnwritableError
from importer.marc.formats import format_of
from importer.marc.wire import WireRecord
from importer.marc.writer import RecordWriter
from importer.problem import UsageError, counted
from importer.report.files import report_class
from importer.report.heading import Heading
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
        name = OutputName.parse(path)
        form = format_of(name.with_format(for_a_stream=".xml"))
        self._output = stack.enter_context(OutputFile(name))
        self.writer = RecordWriter(self._output.file, form)
        self._stack = stack
        self._leftovers: OutputFile | None = None
        self._leftover_count = 0

    def add(self, record: WireRecord | None, raw: bytes = b"") -> None:
        try:
            if record:
                return self.writer.write(record)
        except UnwritableError:
            raw = msgspec.json.encode(record) + b"\n"
        self._leftover_count += bool(raw)
        name = self._output.name
        if raw and not name.is_stream:
            beside = OutputName(Path(f"{name.path}.unreadable"))
            self._leftovers = self._leftovers or self._stack.enter_context(OutputFile(beside))
            self._leftovers.file.write(raw)
        return None

    def finish(self) -> Iterator[tuple[OutputFile, str]]:
        """Its files, each with what to say once it is written."""
        self.writer.finish()
        said = f"Wrote {counted(self.writer.count, 'record')} to {self._output.name}."
        unfit = f"{counted(self._leftover_count, 'more record')} that this format cannot hold"
        if self._leftover_count and not self._leftovers:
            said += f" It lacks {unfit}. Write to a file to keep everything."
        yield self._output, said
        if self._leftovers:
            yield self._leftovers, f"Wrote {unfit} to {self._leftovers.name}."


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
        job: dict[str, object] | None = None,
        is_withheld: bool = False,
    ) -> None:
        """`job` holds the facts about a job that its report names. `is_withheld` is for one that queued nothing."""
        self.statuses: Counter[str] = Counter()
        self.refused = self._warned = 0
        self._as_json = as_json
        self._quiet = quiet
        self._is_withheld = is_withheld
        self._destinations = destinations
        names = map(OutputName.parse, filter(None, vars(destinations).values()))
        is_stdout_taken = any(name.is_standard_output for name in names)
        if is_stdout_taken and as_json:
            raise UsageError("--json and an output would both go to standard output. Give that output a file's name.")
        self._is_stdout_taken = is_stdout_taken
        self._accepted, self._rejected, self._before = (
            _RecordFile(stack, path) if path else None
            for path in (destinations.accepted, destinations.rejected, destinations.before)
        )
        self.own_columns: list[str] = []  # A title list's, filled in by its reader before the first line comes.
        self._list_file = None
        if destinations.title_list:
            self._list_file = stack.enter_context(OutputFile(OutputName.parse(destinations.title_list)))
        self._list: KbartWriter | None = None
        self._report = None
        if destinations.report:
            name = OutputName.parse(destinations.report)
            kind = report_class(name.with_format(for_a_stream=".csv"))
            self._report_file = stack.enter_context(OutputFile(name))
            self._report = kind(self._report_file.file, Heading(title, remark, job or {}))

    def add(self, outcome: Outcome, source: str = "", *, name_source: bool = False) -> None:
        if self._accepted and outcome.is_accepted and outcome.result:
            self._write_accepted(self._accepted.writer, outcome, outcome.result)
        is_refused = isinstance(outcome.verdict, Rejected)
        if self._rejected and is_refused:
            self._rejected.add(outcome.incoming, outcome.raw)
        if self._before and outcome.is_accepted and outcome.merging and not self._is_withheld:
            self._before.add(outcome.merging.stored)
        if self._list_file and isinstance(outcome, LineOutcome):
            self._list = self._list or KbartWriter(self._list_file.file, self.own_columns)
            self._list.write(outcome.link)
        status = status_of(outcome, is_withheld=self._is_withheld)
        if self._report:
            self._report.add(outcome, status)
        self.statuses[status] += 1
        self.refused += is_refused
        self._warned += bool(outcome.repairs or outcome.warnings)
        if self._as_json:
            terminal.print_json(row_of(outcome, status) | ({"file": source} if source else {}))
        elif not self._quiet:
            for line in outcome_lines(outcome, source if name_source else "", status):
                self._tell(line)

    def finish(self, *, all_or_nothing: bool = False) -> None:
        self._tell(summary_line(self.statuses, self._warned))
        if all_or_nothing and self.refused:
            for path in filter(None, (self._destinations.accepted, self._destinations.title_list)):
                cause = f"the file is blocked by {counted(self.refused, 'line')}"
                terminal.note(f"{OutputName.parse(path)} was not written, since {cause}.")
            self._accepted = self._list_file = None
        finished = list(self._finished_files())
        for output, _ in finished:  # All of them first, so that a full disk does not leave old and new side by side.
            output.complete()
        for output, said in finished:
            output.publish()
            terminal.note(said)

    def _finished_files(self) -> Iterator[tuple[OutputFile, str]]:
        if self._list_file:
            yield self._list_file, f"Wrote the list to {self._list_file.name}."
        for file in filter(None, (self._accepted, self._rejected, self._before)):
            yield from file.finish()
        if self._report:
            self._report.finish(self.statuses)
            yield self._report_file, f"Wrote the report to {self._report_file.name}."

    def _tell(self, line: str) -> None:
        print(line, file=sys.stderr if self._as_json or self._is_stdout_taken else sys.stdout)

    @staticmethod
    def _write_accepted(writer: RecordWriter, outcome: Outcome, record: WireRecord) -> None:
        try:
            writer.write(record)
        except UnwritableError as error:
            message = f"The output's format cannot hold this record: {error}."
            outcome.verdict = rejection(Reason.INVALID, "unwritable", message, "Write to .json instead")
