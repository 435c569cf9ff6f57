"""Where outcomes go: the terminal, a report, and files of records."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from importer.cli.common import terminal
from importer.cli.files.output_files import OutputFile
from importer.cli.files.output_names import OutputName
from importer.cli.files.record_files import RecordFile
from importer.decision.outcome import Outcome, Reason, Rejected, rejection
from importer.kinds.api import EntryWriter, Kind, Steps
from importer.kinds.listed import KINDS
from importer.marc.entry import UnwritableError
from importer.marc.wire import WireRecord
from importer.marc.writer import RecordWriter
from importer.problem import UsageError, counted
from importer.report.files import report_class
from importer.report.heading import Heading
from importer.report.listing import Listing
from importer.report.rows import row_of, status_of
from importer.report.rule_tally import RuleTally, tally_lines
from importer.report.text import is_of_whole_file, printable, summary_line


@dataclass(frozen=True)
class Destinations:
    accepted: Path | None = None
    report: Path | None = None
    rejected: Path | None = None
    before: Path | None = None
    entries: Path | None = None  # For `Steps.entry_writer`.


@dataclass(frozen=True)
class _EntryFile:
    output: OutputFile
    writer: EntryWriter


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
        lists_all: bool = False,
        job: dict[str, object] | None = None,
        is_withheld: bool = False,
        rule_names: Sequence[str] = (),
        lists_changes: bool | None = None,
        sets_refused_aside: bool = False,
        is_loaded: bool = False,
        kind: Kind = KINDS.records,
    ) -> None:
        """`job` holds the facts about a job that its report names. `is_withheld` is for one that queued nothing.

        With `sets_refused_aside`, what could not be read or written goes beside the output if no file takes refusals.
        """
        self.statuses: Counter[str] = Counter()
        self.refused = self._warned = 0
        self.notes: list[str] = []  # About the input as a whole, for the report.
        self._has_read_something = False
        self._refused_files = 0
        self._as_json = as_json
        self._quiet = quiet
        self._listing = Listing(lists_all=lists_all, lists_changes=lists_changes)
        self._sets_refused_aside = sets_refused_aside
        self._is_withheld = is_withheld
        self._is_loaded = is_loaded
        self._rules = RuleTally(rule_names)
        self._destinations = destinations
        names = map(OutputName.parse, filter(None, vars(destinations).values()))
        is_stdout_taken = any(name.is_standard_output for name in names)
        if is_stdout_taken and as_json:
            raise UsageError("--json and an output would both go to standard output. Give that output a file's name.")
        self._is_stdout_taken = is_stdout_taken
        self._accepted, self._rejected, self._before = (
            RecordFile(stack, path) if path else None
            for path in (destinations.accepted, None if kind.register else destinations.rejected, destinations.before)
        )
        self._stack, self._kind = stack, kind
        self._totals = kind.totals() if kind.totals else None
        self._entries: _EntryFile | None = None
        self._refused_entries: _EntryFile | None = None
        if destinations.rejected and kind.register:
            if kind.refused_writer is None:
                raise UsageError(f"The refused entries of a {kind.name} cannot be written. Leave --rejected out.")
            self._refused_entries = self._entry_file(destinations.rejected, kind.refused_writer)
        self._report = None
        if destinations.report:
            name = OutputName.parse(destinations.report)
            report = report_class(name.with_format(for_a_stream=".csv"))
            self._report_file = stack.enter_context(OutputFile(name))
            self._report = report(self._report_file.file, Heading(title, remark, job or {}, kind.report_columns))

    def write_entries_by(self, steps: Steps) -> None:
        if self._destinations.entries:
            self._entries = self._entry_file(self._destinations.entries, steps.entry_writer)

    def _entry_file(self, path: Path, writer: Callable[[BinaryIO, Path], EntryWriter]) -> _EntryFile:
        name = OutputName.parse(path)
        output = self._stack.enter_context(OutputFile(name, is_private=self._kind.is_private))
        return _EntryFile(output, writer(output.file, name.with_format(for_a_stream="")))

    def add(self, outcome: Outcome, source: str = "", *, name_source: bool = False) -> None:
        if self._accepted and outcome.is_accepted and outcome.result:
            self._write_accepted(self._accepted.writer, outcome, outcome.result)
        is_refused = isinstance(outcome.verdict, Rejected)
        is_unreadable = isinstance(outcome.verdict, Rejected) and outcome.verdict.reason is Reason.UNREADABLE
        self._has_read_something |= not is_unreadable
        if self._rejected and is_refused:
            self._rejected.add(outcome.incoming, outcome.raw)
        elif self._accepted and is_refused and self._sets_refused_aside:
            self._accepted.add(outcome.result, outcome.raw)
        if self._before and outcome.is_accepted and outcome.merging and not self._is_withheld:
            self._before.add(outcome.merging.stored)
        if self._entries:
            self._entries.writer.add(outcome)
        if self._refused_entries and is_refused:
            self._refused_entries.writer.add(outcome)
        self._show(outcome.as_shown(), source, name_source=name_source)

    def _show(self, outcome: Outcome, source: str, *, name_source: bool) -> None:
        status = status_of(outcome, is_withheld=self._is_withheld)
        if self._totals:
            self._totals.add(outcome, status)
        if self._report:
            self._report.add(outcome, status)
        self.statuses[status] += 1
        self._rules.add(outcome)
        self.refused += isinstance(outcome.verdict, Rejected)
        self._refused_files += is_of_whole_file(outcome)
        self._warned += outcome.has_warnings
        if self._as_json:
            terminal.print_json(row_of(outcome, status) | ({"file": source} if source else {}))
        elif not self._quiet:
            for line in self._listing.lines(outcome, source if name_source else "", status):
                self._tell(line)

    def finish(self, *, all_or_nothing: bool = False, inputs: Sequence[Path] = ()) -> None:
        for line in self._listing.closing_lines():
            self._tell(line)
        for line in tally_lines(self._rules.counts()):
            self._tell(printable(line))
        self._tell_counts()
        if all_or_nothing and self.refused:
            for path in filter(None, (self._destinations.accepted, self._destinations.entries)):
                cause = f"the file is blocked by {counted(self.refused, 'line')}"
                terminal.note(f"{OutputName.parse(path)} was not written, since {cause}.")
            self._accepted = self._entries = None
        kept = self._files_to_keep()
        finished = [(output, said) for output, said in self._finished_files() if output not in kept]
        for output, _ in finished:  # All of them first, so that a full disk does not leave old and new side by side.
            output.complete()
        for output, said in finished:
            output.publish()
            terminal.note(said)
        for output in kept:
            terminal.note(f"{output.name} was left as it was, since nothing could be read.")
        in_use = [*inputs, *(output.name.path for output, _ in finished)]
        for file in self._record_files():
            if file.output not in kept:
                file.remove_stale_leftovers(in_use)

    @property
    def _has_only_refused_files(self) -> bool:
        return bool(self._kind.register) and 0 < self._refused_files == self.statuses.total()

    def _tell_counts(self) -> None:
        if self._has_only_refused_files:
            self._tell(summary_line(self.statuses, noun="file"))
            return
        for line in self._totals.lines() if self._totals else ():
            self._tell(printable(line))
            self.notes.append(line)
        self._tell(summary_line(self.statuses, self._warned, self._kind.outcome_type.noun))

    def _record_files(self) -> list[RecordFile]:
        return list(filter(None, (self._accepted, self._rejected, self._before)))

    def _files_to_keep(self) -> list[OutputFile]:
        """A failed download must not wipe out the last good result. The report is still written, to say why."""
        if self._has_read_something or not self.refused:
            return []
        outputs = [file.output for file in (self._entries, self._refused_entries, *self._record_files()) if file]
        return [output for output in outputs if output.replaces_a_file]

    def _finished_files(self) -> Iterator[tuple[OutputFile, str]]:
        for entries, content in ((self._entries, "the list"), (self._refused_entries, "the refused entries")):
            if entries:
                entries.writer.finish()
                said = f"Wrote {content} to {entries.output.name}."
                if self._has_only_refused_files:
                    said = f"{entries.output.name} has no entries, since the file was refused as a whole."
                yield entries.output, said
        for file in self._record_files():
            yield from file.finish()
        if self._report:
            self._report.finish(self.statuses, self.notes, self._rules.counts())
            yield self._report_file, f"Wrote the report to {self._report_file.name}."

    def _tell(self, line: str) -> None:
        print(line, file=sys.stderr if self._as_json or self._is_stdout_taken else sys.stdout)

    def _write_accepted(self, writer: RecordWriter, outcome: Outcome, record: WireRecord) -> None:
        try:
            if warning := writer.write(record):
                outcome.warnings = [*outcome.warnings, warning]
        except UnwritableError as error:
            message = f"The output's format cannot hold this record: {error}."
            refusal = rejection(Reason.INVALID, "unwritable", message, "Write to .json instead")
            if self._is_loaded:  # It is in the catalogue, whatever the output can hold.
                outcome.warnings = [*outcome.warnings, *refusal.problems]
            else:
                outcome.verdict = refusal
