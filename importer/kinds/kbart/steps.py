"""A job that holds a KBART title list: each line is linked to a catalogue record, or gets a new one."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from msgspec.structs import replace

from importer.containers.member import Member
from importer.decision.dated_file import DatedFile
from importer.decision.outcome import Description, Outcome, Rejected, Verdict
from importer.decision.request import Operation, Request
from importer.kinds.api import JobDescription, JobError, Kind, OwnMessage, Steps
from importer.kinds.kbart.best import provider_refusal
from importer.kinds.kbart.line import CONTENT_TYPE, LineEntry, Package, TitleLine, placed
from importer.kinds.kbart.lookups import Lookups
from importer.kinds.kbart.outcome import LineOutcome, Link, Route, link_of
from importer.kinds.kbart.resolving import NewBooks, resolve
from importer.kinds.kbart.table import KbartParser, looks_like_kbart
from importer.kinds.kbart.writing import ListWriter
from importer.marc.encodings import UTF8
from importer.marc.reader import RecordReader
from importer.pipeline.intake import refuse_unreadable
from importer.pipeline.one_record import Pipeline
from importer.problem import Problem
from importer.profiles import Profile
from importer.rules import storable
from importer.rules.unicode_form import normalised

_ARCHIVE_NAME = re.compile(r"(?i)\.(zip|tar(\.\w+)?|tgz|tbz2|txz)$")


class KbartSteps(Steps):
    must_be_whole = True

    def __init__(self, package: Package, profile: Profile, lookups: Lookups | None, encoding: str = "") -> None:
        self.dated_as = DatedFile(package.provider, package.name, package.date)
        self._package = package
        self._profile = profile
        self._lookups = lookups
        self.shared_entries = LineEntry if lookups and not package.bypass else None
        self._new_books = NewBooks()
        self._encoding = encoding
        self._headers: list[list[str]] = []

    @property
    def columns(self) -> list[str]:
        """The list's own, from the headers that have been read."""
        return list(dict.fromkeys(column for header in self._headers for column in header))

    def reader(self) -> RecordReader:
        return self.reader_for(Member(""))

    def reader_for(self, member: Member) -> RecordReader:
        parser = KbartParser(member.place if member.sheet else "", member.rows)
        if member.name:
            self._take_package_from(member, parser.notes)
        else:
            _refuse_provider(self._package, self._profile)
        self._headers.append(parser.columns)
        return RecordReader(parser=parser, encoding=UTF8 if member.sheet else self._encoding)

    def _take_package_from(self, member: Member, notes: list[Problem]) -> None:
        """The first list in an archive names what the archive and the sender did not. Raises JobError."""
        own = Package.from_file_name(PurePosixPath(member.name).name)
        if not self._headers:
            package = self._package.completed_by(own)
            if package != self._package:  # Another worker would not know it.
                self._package, self.shared_entries = package, None
            self.dated_as = DatedFile(package.provider, package.name, package.date)
            _refuse_provider(package, self._profile)
        elif own.provider and (own.provider, own.name) != (self._package.provider, self._package.name):
            cause = "Its name is that of another package, but all the lists in one job count as one"
            notes.append(Problem("kbart_package", "", cause, "Send it by itself"))

    def identify(self, request: Request) -> LineOutcome:
        entry = request.entry
        outcome = LineOutcome(
            entry.position, Operation.CREATE, repairs=entry.warnings, note_codes=self._profile.note_codes
        )
        if isinstance(entry, LineEntry):  # The entry that says where a file breaks off has no cells.
            line, outcome.link = TitleLine(entry.cells), Link(entry.cells)
            outcome.description = Description(line.title, [], list(filter(None, (line.online_id, line.print_id))))
        if entry.problem:
            refuse_unreadable(outcome, entry.problem, entry.raw)
            outcome.link.route, outcome.link.reasons = Route.ERROR, [str(entry.problem)]
        return outcome

    async def decide(self, request: Request, outcome: Outcome) -> Verdict:
        verdict = await resolve(outcome, link_of(outcome), self._package, self._lookups)
        outcome.result = outcome.result and normalised(outcome.result, self._profile)
        verdict = storable.make_storable(outcome, self._profile.limits) or verdict
        if isinstance(request.entry, LineEntry) and (place := request.entry.place):
            outcome.warnings = [placed(warning, place) for warning in outcome.warnings]
            if isinstance(verdict, Rejected):
                problems = tuple(placed(problem, place) for problem in verdict.problems)
                return replace(verdict, message=f"{place}: {verdict.message}", problems=problems)
        return verdict

    async def judge(self, outcome: Outcome) -> None:
        if not outcome.is_accepted:
            link_of(outcome).route = Route.ERROR
        self.remember(outcome)

    def remember(self, outcome: Outcome) -> None:
        if outcome.result:
            self._new_books.admit(outcome, link_of(outcome))

    def blockage(self, statuses: Counter[str]) -> str:
        """A list goes whole or not at all, unless it is forced."""
        count = statuses["ERROR"] + statuses["INVALID"]
        if self._package.force or not count:
            return ""
        return f"{count} of the lines cannot be decided, so none was sent. `records` and `importer report` name them."

    def entry_writer(self, file: BinaryIO, path: Path) -> ListWriter:
        return ListWriter(file, path, lambda: self.columns)

    def own_message(self, outcome: Outcome) -> OwnMessage:
        link = link_of(outcome)
        result = {"id": link.id, "route": link.route.value}
        return OwnMessage(link.cells | {"best_ppn": link.id or ""} | result | {"reasons": link.reasons}, result)


def _refuse_provider(package: Package, profile: Profile) -> None:
    if refusal := provider_refusal(package.provider, profile.kbart):
        raise JobError(422, refusal)


def _steps_of(job: JobDescription, pipeline: Pipeline) -> KbartSteps:
    if job.instructions.operation is not Operation.CREATE:
        raise JobError(400, f"A title list's operation should be CREATE, not {job.instructions.operation}.")
    package = Package.from_file_name(job.file_name).overridden(job.settings)
    if package.provider or not _ARCHIVE_NAME.search(job.file_name):  # Or else a list inside may name the provider.
        _refuse_provider(package, pipeline.profile)
    lookups = Lookups(pipeline.catalogue, pipeline.profile) if pipeline.catalogue else None
    return KbartSteps(package, pipeline.profile, lookups, job.encoding)


def _series_of(file_name: str, settings: Mapping[str, object]) -> str:
    package = Package.from_file_name(file_name).overridden(settings)
    return DatedFile(package.provider, package.name, "").key if package.provider and package.name else ""


def _recognise(head: bytes) -> str:
    return CONTENT_TYPE if looks_like_kbart(head) else ""


KBART = Kind(
    "KBART list", "kbart", (CONTENT_TYPE,), _recognise, _steps_of, LineOutcome, own_queue="KBART", series_of=_series_of
)
