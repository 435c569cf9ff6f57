"""What a job does with a patron file."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import ClassVar

import msgspec
from msgspec.structs import replace

from importer.containers.member import Member
from importer.decision.outcome import Accepted, Outcome, Reason, Rejected, Verdict
from importer.decision.request import Operation, Request
from importer.kinds.api import EntryReader, Flag, JobDescription, JobError, Kind, Steps
from importer.kinds.patrons.checks import NO_BARCODE, faults_of
from importer.kinds.patrons.from_csv import COLUMNS, patron_in_row
from importer.kinds.patrons.from_xml import SCHEMA, drop_salaries, patron_in_xml
from importer.kinds.patrons.patron import Patron
from importer.kinds.patrons.register import Message, PatronRegister
from importer.kinds.patrons.rules import PatronRules
from importer.kinds.patrons.whole_file import Checked, WholeFile
from importer.kinds.reading.csv_rows import RowEntry, csv_reader
from importer.kinds.reading.entries import ValuesEntry, refusing_whole_file, text_of_head
from importer.kinds.reading.recognising import recogniser
from importer.kinds.reading.refused import RefusedEntries, source_of
from importer.kinds.reading.xml_entries import xml_reader
from importer.kinds.register import CREATED, REJECTED, SKIPPED, UPDATED, RegisterOutcome
from importer.marc.entry import BrokenPayloadError, Entry
from importer.pipeline.one_record import Pipeline

XML_TYPE, CSV_TYPE = "application/x-patrons+xml", "text/x-patrons+csv"
ADD_UNMATCHED = Flag("--add-unmatched", "addUnmatched", "Create the patrons whose id is unknown or missing.")


class PatronOutcome(RegisterOutcome):
    noun: ClassVar[str] = "patron"
    is_private: ClassVar[bool] = True


class _CheckedEntry(Entry):
    checked: Checked | None = None


class PatronSteps(Steps):
    needs_whole_payload = True

    def __init__(self, job: JobDescription, pipeline: Pipeline) -> None:
        if job.instructions.operation is not Operation.CREATE:
            raise JobError(400, f"A patron file's operation should be CREATE, not {job.instructions.operation}.")
        self._job, self._encoding = job, job.encoding
        self._note_codes = pipeline.profile.note_codes
        self._rules = pipeline.profile.section(PatronRules)
        self._columns = COLUMNS.with_names(dict(self._rules.columns.items()))
        self._add_unmatched = str(job.settings.get(ADD_UNMATCHED.setting)).lower() in ("true", "1")
        self._file = WholeFile()

    def reader(self) -> EntryReader:
        if self._job.content_type == CSV_TYPE:
            return csv_reader(self._columns, None, self._encoding)
        return xml_reader(SCHEMA, self._encoding)

    def reader_for(self, member: Member) -> EntryReader:
        if not member.head:
            return self.reader()
        if text_of_head(member.head).lstrip().startswith("<"):
            return xml_reader(SCHEMA, self._encoding)
        return csv_reader(self._columns, member, self._encoding)

    def arrange(self, entries: Iterator[Entry]) -> Iterator[Entry]:
        """Nothing goes on until the end of the file has shown that it is sound."""
        self._file.close()
        self._file = file = WholeFile()
        formats: set[type[Entry]] = set()
        for entry in entries:
            if not isinstance(entry, ValuesEntry):  # It says where the file breaks off.
                yield refusing_whole_file(entry)
                return
            formats.add(type(entry))
            if len(formats) > 1:
                raise BrokenPayloadError("Some of the patron files are XML and some are tables. Load them separately.")
            file.add(self._checked(entry))
        for checked in file.entries():
            yield _CheckedEntry(None, checked=checked)

    def _checked(self, entry: ValuesEntry) -> Checked:
        if entry.problem:
            return Checked(Patron(), entry.place, source_of(entry), [entry.problem], entry.warnings)
        checked = Checked(Patron(), entry.place, b"", [], entry.warnings)
        if isinstance(entry, RowEntry):
            patron = patron_in_row(entry.values, self._rules, checked.faults, checked.warnings)
        else:
            drop_salaries(entry.values)
            patron = patron_in_xml(entry.values)
        checked.faults.extend(faults_of(patron, self._rules))
        if not patron.barcode and (not isinstance(entry, RowEntry) or "barcode" in entry.columns):
            checked.warnings.append(NO_BARCODE)
        return replace(checked, patron=patron, source=source_of(entry))

    def identify(self, request: Request) -> PatronOutcome:
        entry = request.entry
        outcome = PatronOutcome(entry.position, Operation.CREATE, note_codes=self._note_codes)
        faults = [entry.problem] if entry.problem else []
        if isinstance(entry, _CheckedEntry) and (checked := entry.checked):
            outcome.source, outcome.warnings, faults = checked.source, checked.warnings, checked.faults
            outcome.columns = {"place": checked.place}
            if not faults:
                outcome.message = msgspec.to_builtins(self._message_for(checked.patron))
        if faults:
            outcome.verdict = Rejected(Reason.INVALID, " ".join(f"{fault.cause}." for fault in faults), tuple(faults))
        return outcome

    def _message_for(self, patron: Patron) -> Message:
        rules, stored = self._rules, self._job.stored
        giver = self._file.giver_of(patron, stored) if stored else ""
        return Message(patron, self._add_unmatched, rules.match_barcode, rules.default_borrower_type, giver)

    async def decide(self, request: Request, outcome: Outcome) -> Verdict:
        """The rest depends on what is stored, and is the register's to say."""
        return Accepted()

    def close(self) -> None:
        self._file.close()


class _Counts:
    def __init__(self) -> None:
        self._statuses: Counter[str] = Counter()

    def add(self, outcome: Outcome, status: str) -> None:
        self._statuses[status] += 1

    def lines(self) -> Iterable[str]:
        counts = {status.lower(): self._statuses[status] for status in (CREATED, UPDATED, SKIPPED, REJECTED)}
        counts["failed"] = self._statuses["INVALID"] + self._statuses["ERROR"]
        total = self._statuses.total()
        if others := total - sum(counts.values()):
            counts["not loaded"] = others
        yield f"Total {total:,}: " + ", ".join(f"{count:,} {word}" for word, count in counts.items()) + "."


PATRONS = Kind(
    "patron file",
    "patrons",
    (XML_TYPE, CSV_TYPE),
    recogniser({XML_TYPE: SCHEMA, CSV_TYPE: COLUMNS}),
    PatronSteps,
    PatronOutcome,
    own_queue="PATRONS",
    register=PatronRegister(),
    flags=(ADD_UNMATCHED,),
    refused_writer=lambda file, _: RefusedEntries(file, SCHEMA),
    report_columns=("place",),
    totals=_Counts,
)
