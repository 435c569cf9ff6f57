"""Filling a new generation: the records that are read, then what the last generation leaves to it."""

import asyncio
import hashlib

from importer.marc.entry import UnwritableError
from importer.publish.changes import Change, Changes
from importer.publish.generations.generation import Finding, Generation
from importer.publish.generations.report import BuildReport
from importer.publish.generations.schema import conforming, finished_marcxml
from importer.publish.generations.sets import SetFinder
from importer.publish.generations.writer import GenerationWriter, with_parents
from importer.publish.outgoing import Failed, Outgoing

_RECORDS_BETWEEN_PAUSES = 256  # In a pause, a lease is renewed or the build is cancelled.


class Draft:
    def __init__(
        self,
        writer: GenerationWriter,
        previous: Generation | None,
        changes: Changes,
        sets: SetFinder,
        report: BuildReport,
    ) -> None:
        self._writer = writer
        self._previous = previous
        self._changes = changes
        self._sets = sets
        self._report = report
        writer.name_sets(sets.fixed_sets())

    def take(self, found: Outgoing | Failed) -> None:
        if isinstance(found, Failed):
            self._fail(found)
            return
        try:
            record, repairs = conforming(found.record)
        except UnwritableError as error:
            cause = f"It cannot be made valid MARCXML: {error}. Correct it in the catalogue."
            self._fail(Failed(found.id, "", cause))
            return
        if repairs:
            for place, repair in repairs:
                self._writer.note(Finding("repaired", found.id, place, f"{repair}."))
            self._report.count_repair(str(Finding("repaired", found.id, repairs[0][0], f"{repairs[0][1]}.")))
        sets = self._sets.sets_for(found)
        digest = _digest_with_sets(found.digest, list(sets))
        self._writer.add(found.id, digest, list(sets), finished_marcxml(record), self._changed_in(found.id, digest))
        self._changes.accept(found.id, digest)
        if sets:
            self._writer.name_sets(sets)

    def take_extra(self, found: Outgoing | Failed, file_name: str) -> None:
        """A record that is kept by hand."""
        if isinstance(found, Failed):
            self._fail(Failed(found.id, f"{file_name}, {found.place}", found.cause))
        elif self._writer.has(found.id):
            self._fail(Failed(found.id, file_name, "Another record has the same id. Give this one an id of its own."))
        else:
            self.take(found)

    async def carry_forward(self, *, may_delete: bool) -> None:
        """Of the last generation's other records, the vanished are deleted, and the rest stay as they were."""
        if self._previous is None:
            return
        for record_id in self._changes.gone() if may_delete else ():
            self._carry(self._previous, record_id, None, is_deletion=True)
            self._report.deleted += 1
            if self._report.deleted % _RECORDS_BETWEEN_PAUSES == 0:
                await asyncio.sleep(0)
        for number, (record_id, digest) in enumerate(self._previous.digests()):
            if not self._writer.has(record_id):
                self._carry(self._previous, record_id, digest, is_deletion=False)
                self._report.kept += digest is not None
            if number % _RECORDS_BETWEEN_PAUSES == 0:
                await asyncio.sleep(0)

    def _carry(self, previous: Generation, record_id: str, digest: bytes | None, *, is_deletion: bool) -> None:
        last = previous.get(record_id)
        assert last
        if is_deletion:
            self._writer.add(record_id, None, last.sets, None)
        else:
            self._writer.add(record_id, digest, last.sets, last.marcxml, previous.changed_in(record_id))
        self._writer.name_sets({spec: previous.set_name(spec) for spec in with_parents(last.sets)})

    def _changed_in(self, record_id: str, digest: bytes) -> int:
        """Counts the change, too."""
        change = self._changes.compare(record_id, digest)
        if self._previous and change is Change.UNCHANGED:
            self._report.unchanged += 1
            return self._previous.changed_in(record_id)
        if change is Change.NEW:
            self._report.new += 1
        else:
            self._report.changed += 1
        return self._writer.number

    def _fail(self, failed: Failed) -> None:
        if failed.id is not None:
            self._changes.keep(failed.id)
        finding = Finding("failed", failed.id, failed.place, failed.cause)
        self._writer.note(finding)
        self._report.count_failure(str(finding))


def _digest_with_sets(digest: bytes, sets: list[str]) -> bytes:
    """A harvester of one set must hear of a record that joins it."""
    return hashlib.sha256(digest + " ".join(sets).encode()).digest()[: len(digest)] if sets else digest
