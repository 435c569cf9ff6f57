"""What a job does with a file of locations."""

from collections.abc import Iterator
from typing import ClassVar

from msgspec.structs import asdict

from importer.containers.member import Member
from importer.decision.outcome import Accepted, Description, Outcome, Reason, Rejected, Verdict
from importer.decision.request import Operation, Request
from importer.kinds.api import EntryReader, JobDescription, JobError, Kind, Steps
from importer.kinds.locations.hierarchy import own_faults
from importer.kinds.locations.location import COLUMNS, SCHEMA, location_in
from importer.kinds.locations.register import LOCATION_REGISTER, stored_locations
from importer.kinds.locations.section import LocationRules
from importer.kinds.locations.whole_file import LocationEntry, settle
from importer.kinds.reading.csv_rows import csv_reader
from importer.kinds.reading.entries import ValuesEntry, refusing_whole_file, text_of_head
from importer.kinds.reading.recognising import recogniser
from importer.kinds.reading.refused import RefusedEntries, source_of
from importer.kinds.reading.xml_entries import xml_reader
from importer.kinds.register import RegisterOutcome
from importer.marc.entry import BrokenPayloadError, Entry
from importer.pipeline.one_record import Pipeline

XML_TYPE, CSV_TYPE = "application/x-locations+xml", "text/x-locations+csv"
MAX_LOCATIONS = 100_000  # They are held in memory, to be put in order.


class LocationOutcome(RegisterOutcome):
    noun: ClassVar[str] = "location"


class LocationSteps(Steps):
    needs_whole_payload = True

    def __init__(self, job: JobDescription, pipeline: Pipeline) -> None:
        if job.instructions.operation is not Operation.CREATE:
            raise JobError(400, f"A location file's operation should be CREATE, not {job.instructions.operation}.")
        self._job, self._encoding = job, job.encoding
        self._note_codes = pipeline.profile.note_codes
        self._rules = pipeline.profile.section(LocationRules)

    def reader(self) -> EntryReader:
        return self.reader_for(Member(""))

    def reader_for(self, member: Member) -> EntryReader:
        start = text_of_head(member.head).lstrip()
        if start.startswith("<") if start else self._job.content_type != CSV_TYPE:
            return xml_reader(SCHEMA, self._encoding)
        return csv_reader(COLUMNS.with_names(self._rules.columns.model_dump()), member, self._encoding)

    def arrange(self, entries: Iterator[Entry]) -> Iterator[Entry]:
        read: list[LocationEntry] = []
        formats: set[type[Entry]] = set()
        for position, entry in enumerate(entries, 1):
            if not isinstance(entry, ValuesEntry):  # It says where the file breaks off.
                return iter([refusing_whole_file(entry)])
            formats.add(type(entry))
            if len(formats) > 1:
                raise BrokenPayloadError("Some of the files are XML and some are tables. Load them separately.")
            if position > MAX_LOCATIONS:
                raise BrokenPayloadError(f"The file is past the limit of {MAX_LOCATIONS:,} locations. Split it.")
            read.append(self._checked(entry, position))
        stored = stored_locations(self._job.stored) if self._job.stored else None
        return iter(settle(read, stored, self._rules.levels))

    def _checked(self, entry: ValuesEntry, position: int) -> LocationEntry:
        location = location_in(entry)
        return LocationEntry(
            None,
            entry.warnings,
            location=location,
            place=entry.place,
            source=source_of(entry),
            file_position=position,
            faults=[entry.problem] if entry.problem else own_faults(location, self._rules.levels),
            moving=[],
        )

    def identify(self, request: Request) -> LocationOutcome:
        entry = request.entry
        outcome = LocationOutcome(entry.position, Operation.CREATE, note_codes=self._note_codes)
        faults = [entry.problem] if entry.problem else []
        if isinstance(entry, LocationEntry):
            location, faults = entry.location, entry.faults
            outcome.source, outcome.warnings, outcome.file_position = entry.source, entry.warnings, entry.file_position
            outcome.description = Description(location.name, [], [location.code])
            outcome.columns = asdict(location) | {"path": None, "place": entry.place}
            if not faults:
                outcome.message = asdict(location) | {"moving": entry.moving}
        if faults:
            outcome.verdict = Rejected(Reason.INVALID, " ".join(f"{fault.cause}." for fault in faults), tuple(faults))
        return outcome

    async def decide(self, request: Request, outcome: Outcome) -> Verdict:
        """The rest is the register's to say."""
        return Accepted()


LOCATIONS = Kind(
    "location file",
    "locations",
    (XML_TYPE, CSV_TYPE),
    recogniser({XML_TYPE: SCHEMA, CSV_TYPE: COLUMNS}),
    LocationSteps,
    LocationOutcome,
    own_queue="LOCATIONS",
    register=LOCATION_REGISTER,
    refused_writer=lambda file, _: RefusedEntries(file, SCHEMA),
    report_columns=("code", "level", "parent", "path", "place"),
)
