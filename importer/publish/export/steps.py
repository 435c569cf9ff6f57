"""An export's work: read and compare, then draft the files. Nothing here can be seen before it is published."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import aclosing
from itertools import islice
from typing import BinaryIO

from importer.catalogue.targets.shaping import deletion_of
from importer.marc.entry import UnwritableError
from importer.marc.formats import XML
from importer.marc.wire import WireRecord
from importer.problem import counted
from importer.publish.changes import Change, Changes, LargeDeletionError
from importer.publish.export.folder import DELETED_IDS, ERRORS, RunFolder
from importer.publish.export.report import MOST_EXAMPLES, ExportReport, now, to_the_second
from importer.publish.export.request import ExportRequest
from importer.publish.export.spool import Spool
from importer.publish.outgoing import Failed, Outgoing
from importer.publish.reading import CatalogueReading
from importer.report.text import printable

_RECORDS_BETWEEN_PAUSES = 1000
_READING_PERCENTAGE = 90  # About its share of the time.


class ExportSteps:
    def __init__(
        self,
        request: ExportRequest,
        reading: CatalogueReading,
        changes: Changes | None,
        spool: Spool,
        folder: RunFolder,
        report: ExportReport,
        progress: Callable[[ExportReport], None] | None,
    ) -> None:
        self._request = request
        self._format = request.checked_format()
        self._reading = reading
        self._changes = changes
        self._spool = spool
        self._folder = folder
        self._report = report
        self._progress = progress

    async def draft(self) -> None:
        with self._folder.draft(ERRORS) as errors:
            await self._read(errors)
            self._account_for_reading(errors)
            self._refuse_large_deletion()
            self._draft_deletions(errors)
        self._report.total = self._spool.count + self._report.failed
        await self._draft_records()

    def ids_sent(self) -> Iterator[str]:
        yield from self._spool.ids()
        yield from self._deleted_ids()

    def finish(self) -> None:
        report = self._report
        report.status = "completed with failures" if report.failed or report.unknown_ids else "completed"
        if not self._reading.is_complete:
            report.status = "incomplete"
        elif not report.files:
            report.notes.append("There was nothing to export, so no file was written.")
        report.end = now()
        self._tell(100)
        if report.files:
            self._folder.save_report(report.lines())

    async def _read(self, errors: BinaryIO) -> None:
        async with aclosing(aiter(self._reading)) as records:
            async for found in records:
                if failure := found if isinstance(found, Failed) else self._take(found):
                    self._fail(failure, errors)
                if self._reading.read_count >= self._report.read + _RECORDS_BETWEEN_PAUSES:
                    self._tell(self._reading.share_read * _READING_PERCENTAGE)

    def _take(self, found: Outgoing) -> Failed | None:
        change = self._changes.compare(found.id, found.digest) if self._changes else None
        if change is not Change.UNCHANGED and (failure := self._add(found.id, found.record, found.written)):
            return failure
        if self._changes:
            self._changes.accept(found.id, found.digest)
            self._report.new += change is Change.NEW
            self._report.changed += change is Change.CHANGED
            self._report.unchanged += change is Change.UNCHANGED
        return None

    def _add(self, record_id: str, record: WireRecord, written: bytes = b"") -> Failed | None:
        try:
            self._spool.add(record_id, record, written)
        except UnwritableError as error:
            remedy = "Correct the record" if self._format is XML else "Export it as MARCXML, with --format xml"
            return Failed(record_id, "", f"{self._format.name} cannot hold this record: {error}. {remedy}.")
        return None

    def _fail(self, failure: Failed, errors: BinaryIO) -> None:
        if self._changes and failure.id is not None:
            self._changes.keep(failure.id)
        self._report.failed += 1
        self._list_error(failure.id or failure.place, failure.cause, errors)

    def _list_error(self, name: str, cause: str, errors: BinaryIO) -> None:
        errors.write(_line(name, cause, to_the_second(now())))
        if len(self._report.first_failures) < MOST_EXAMPLES:
            self._report.first_failures.append(f"{name}: {cause}")

    def _account_for_reading(self, errors: BinaryIO) -> None:
        report, reading = self._report, self._reading
        report.left_out, report.had_outage = dict(reading.left_out), reading.had_outage
        report.notes += reading.notes
        report.unknown_ids = len(reading.unknown_ids)
        for record_id in reading.unknown_ids:
            self._list_error(record_id, "The source has no record with this id. Check the file of ids.", errors)
        if report.unknown_ids:
            report.notes.append(f"The source lacks {counted(report.unknown_ids, 'id')} that the file of ids names.")
        if not reading.is_complete:
            effect = "No deletion is announced, and the state stays as it was." if self._changes else ""
            report.notes.append(f"The source was not read in full. {reading.why_incomplete} {effect}".rstrip())

    def _refuse_large_deletion(self) -> None:
        if self._changes and self._reading.is_complete and not self._request.allow_deletions:
            try:
                self._changes.refuse_large_deletion()
            except LargeDeletionError as error:  # The notes may hold the cause, such as another export's state.
                raise LargeDeletionError(" ".join([str(error), *self._report.notes])) from None

    def _deleted_ids(self) -> Iterator[str]:
        if self._changes and self._reading.is_complete:
            yield from self._changes.gone()

    def _draft_deletions(self, errors: BinaryIO) -> None:
        with self._folder.draft(DELETED_IDS) as file:
            for record_id in self._deleted_ids():
                file.write(_line(record_id))
                self._report.deleted += 1
                # The id alone: a record that has become staff-only must not go out once more.
                deleted = deletion_of(None, record_id, self._reading.profile)
                if self._request.deleted_records and (failure := self._add(record_id, deleted)):
                    self._report.failed += 1
                    self._list_error(record_id, failure.cause, errors)

    async def _draft_records(self) -> None:
        count, records, form = self._spool.count, self._spool.in_order(), self._format
        chunk = min(self._request.chunk or count, count) or 1
        parts = range(0, count, chunk)
        for number in range(1, len(parts) + 1):
            # Numbers of one width, so that a glob gives the parts in order.
            part = f"-part{number:0{len(str(len(parts)))}}" if len(parts) > 1 else ""
            with self._folder.draft(f"{part}{form.extensions[0]}") as file:
                file.write(form.opening)
                for position, data in enumerate(islice(records, chunk)):
                    file.write(form.separator + data if position else data)
                    self._report.succeeded += 1
                    if position % _RECORDS_BETWEEN_PAUSES == 0:
                        await asyncio.sleep(0)
                file.write(form.closing)
            self._tell(_READING_PERCENTAGE + (99 - _READING_PERCENTAGE) * number / len(parts))
            self._folder.save_report(self._report.lines())

    def _tell(self, percentage: float) -> None:
        report = self._report
        report.percentage, report.read = int(percentage), self._reading.read_count
        report.processed = report.succeeded + report.failed
        report.duration_seconds = round((now() - report.start).total_seconds(), 1)
        if self._progress:
            self._progress(report)


def _line(*cells: str) -> bytes:
    """A tab or line break in a cell is spelt out, so that it cannot pass for another id."""
    text = "\t".join(printable(cell).replace("\t", "\\x09") for cell in cells)
    return f"{text}\n".encode(errors="backslashreplace")
