"""A build: read the catalogue into a draft, switch to it, and prune."""

import asyncio
import sqlite3
import time
from collections import Counter
from collections.abc import Callable
from contextlib import aclosing, closing
from datetime import UTC, datetime
from pathlib import Path

from importer.problem import OutageError, UsageError, counted
from importer.publish.changes import Changes
from importer.publish.generations.differences import notes_on_differences, refuse_forgotten_profile
from importer.publish.generations.draft import Draft
from importer.publish.generations.generation import Summary, datestamp
from importer.publish.generations.report import BuildReport
from importer.publish.generations.repository import Repository
from importer.publish.generations.request import BuildRequest
from importer.publish.generations.sets import SetFinder
from importer.publish.generations.switching import LockedFolder, locked_folder, wait_for_second
from importer.publish.generations.writer import GenerationWriter
from importer.publish.reading import CatalogueReading
from importer.publish.selection import Selection

__all__ = ["BuildReport", "BuildRequest", "build_generation"]

Progress = Callable[[BuildReport], None]
_RECORDS_BETWEEN_REPORTS = 500
_MOST_UNKNOWN_IDS = 20


async def build_generation(request: BuildRequest, progress: Progress | None = None) -> BuildReport:
    """Raises UsageError, and OutageError if nothing could be read. Then the last generation is still served."""
    build = _Build(request, progress or (lambda report: None))
    try:
        async with locked_folder(Path(request.into), build.report_waiting) as folder:
            await build.run(folder)
    except (OSError, sqlite3.Error) as error:
        raise UsageError(
            f"The build failed: {error}. See that {request.into} and TMPDIR have room and can be written."
        ) from None
    return build.report


class _Build:
    def __init__(self, request: BuildRequest, progress: Progress) -> None:
        """Refuses a wrong call before the folder is touched."""
        self._request = request
        self._progress = progress
        self._catalogue = CatalogueReading(request.selection)
        self._profile = profile = self._catalogue.profile
        self._sets = SetFinder(request.set_rules(profile), profile.export)
        request.repository(profile, None)
        # Filters are not for records kept by hand, but shaping is, so that nothing staff-only goes out.
        shaping = request.selection.model_dump(include={"profile", "level", "staff_only", "marked_deleted"})
        self._extras = {
            file: CatalogueReading(Selection(source=file, **shaping), profile) for file in request.extra_files(profile)
        }
        self.report = BuildReport(
            source=request.selection.shown_source,
            profile=profile.name,
            folder=request.into,
            start=datetime.now(UTC),
            is_trial=request.limit is not None,
        )

    def report_waiting(self) -> None:
        self.report.status = "waiting"
        self._progress(self.report)

    async def run(self, folder: LockedFolder) -> None:
        report, previous = self.report, folder.previous()
        report.status = "running"
        if previous:
            refuse_forgotten_profile(previous, self._request.selection)
        repository = self._request.repository(self._profile, previous.repository if previous else None)
        known = ((record_id, digest) for record_id, digest in (previous.digests() if previous else ()) if digest)
        with closing(GenerationWriter(folder.draft, previous)) as writer, Changes(known) as changes:
            draft = Draft(writer, previous, changes, self._sets, report)
            why_incomplete = await self._read_into(draft)
            if why_incomplete and not writer.records:
                failure = OutageError if report.had_outage else UsageError
                causes = " ".join([*report.first_failures[:1], why_incomplete])
                raise failure(f"No record of {report.source} could be read, so nothing has changed. {causes}")
            if not report.is_trial:
                if not (why_incomplete or self._request.allow_deletions):
                    changes.refuse_large_deletion()
                await draft.carry_forward(may_delete=not why_incomplete)
            before = previous.summary.records if previous and not report.is_trial else None
            writer.finish(repository, Summary(writer.records, before, why_incomplete, report.source, report.profile))
            if previous:
                report.notes += notes_on_differences(previous, report.profile, self._sets.fixed_sets())
            report.records, report.sets = writer.records, writer.count_sets()
            await asyncio.to_thread(writer.sync)
            if report.is_trial:
                folder.keep_as_trial(writer)
            else:
                await self._serve(folder, writer)
        report.notes += _notes_on_defaults(repository)
        report.status = "incomplete" if why_incomplete else "completed with failures" if report.failed else "completed"
        report.percentage = 100
        report.duration_seconds = (datetime.now(UTC) - report.start).total_seconds()

    async def _read_into(self, draft: Draft) -> str:
        """Why a reading is incomplete, if one is. A trial that has reached its limit is not."""
        report, taken = self.report, 0
        doubts = []
        async with aclosing(aiter(self._catalogue)) as records:
            async for found in records:
                if taken == self._request.limit:
                    break
                draft.take(found)
                taken += 1
                if taken % _RECORDS_BETWEEN_REPORTS == 0:
                    report.read, report.percentage = self._catalogue.read_count, int(self._catalogue.share_read * 99)
                    self._progress(report)
            else:
                doubts.append(self._catalogue.why_incomplete)
        for file, reading in self._extras.items():
            async with aclosing(aiter(reading)) as records:
                async for found in records:
                    draft.take_extra(found, Path(file).name)
            doubts.append(reading.why_incomplete and f"{file}: {reading.why_incomplete}")
        why_incomplete = " ".join(filter(None, doubts))
        self._report_readings(why_incomplete)
        return why_incomplete

    def _report_readings(self, why_incomplete: str) -> None:
        report, readings = self.report, [self._catalogue, *self._extras.values()]
        report.left_out = dict(sum((reading.left_out for reading in readings), Counter()))
        report.read = report.new + report.changed + report.unchanged + report.failed + sum(report.left_out.values())
        report.had_outage = self._catalogue.had_outage
        report.notes += [note for reading in readings for note in reading.notes]
        if unknown := self._catalogue.unknown_ids:
            listed = ", ".join(unknown[:_MOST_UNKNOWN_IDS]) + (", …" if len(unknown) > _MOST_UNKNOWN_IDS else ".")
            report.notes.append(f"The source lacks {counted(len(unknown), 'id')} of the list: {listed}")
        if why_incomplete:
            report.notes.append(f"The reading is incomplete, so no record was deleted. {why_incomplete}")

    async def _serve(self, folder: LockedFolder, writer: GenerationWriter) -> None:
        report = self.report
        report.generation, stamp = await folder.switch(writer)
        report.datestamp = datestamp(stamp)
        if stamp > time.time():
            report.notes.append("The clock is behind the last generation's datestamp. Set the clock right.")
        try:
            report.pruned = folder.prune(self._request.keep)
        except OSError as error:
            report.notes.append(f"An old generation could not be removed: {error}.")
        # A harvest that starts after the build then has a later responseDate, and is not sent these changes twice.
        await wait_for_second(stamp + 1)


def _notes_on_defaults(repository: Repository) -> list[str]:
    default = Repository()
    notes = []
    if repository.name == default.name:
        notes.append(f"The repository is called {default.name!r}. Give it your own name with --repository-name.")
    if repository.admin_emails == default.admin_emails:
        notes.append(f"Harvesters are told to write to {default.admin_emails[0]}. Give yours with --admin-email.")
    if repository.identifier_prefix == default.identifier_prefix:
        notes.append(
            f"Identifiers start with {default.identifier_prefix} and a folder keeps its prefix for good. "
            "Before anyone harvests, build into a new folder with --identifier-prefix oai:YOUR.DOMAIN:"
        )
    return notes
