"""Removing finished jobs, and what killed uploads left.

A job's item goes first, in one step that fails if the item has changed. So a retry either comes in time and keeps
everything, or finds no job. A note written beforehand lets the next purge remove the rest, if this one is killed.
"""

from collections.abc import AsyncIterator
from datetime import UTC, datetime, timedelta

from importer.broker.connection import Connection
from importer.broker.fence import exchange_name
from importer.control.job_stores import JobStores, StoredJob
from importer.decision.request import Operation
from importer.jobs import queues
from importer.store import uploaders
from importer.store.files import Upload, file_id_of
from importer.store.purges import PurgeNotes

# An upload whose process cannot be seen from here is taken for dead after this long without a chunk.
_LONGEST_SILENCE = timedelta(days=1)


class Purge:
    def __init__(self, stores: JobStores, before: datetime) -> None:
        self._stores = stores
        self._before = before
        self._notes = PurgeNotes(stores.database)

    async def finished_jobs(self) -> AsyncIterator[StoredJob]:
        for items in (self._stores.bulk, self._stores.prio):
            async for item in items.finished():
                # An aborted job's worker keeps its lease until it has noticed, and a retry takes one.
                if item.last_changed and item.last_changed < self._before and not item.holder:
                    yield StoredJob(items, item)

    async def half_removed_jobs(self) -> list[str]:
        return [job for job in await self._notes.jobs() if not await self._has_item(job)]

    async def abandoned_uploads(self) -> AsyncIterator[Upload]:
        # The harvester makes a job's item before its payload.
        awaited = {file_id_of(item.id) for item in await self._stores.bulk.uploading()}
        async for upload in self._stores.payloads.uploads():
            if upload.file_id in awaited or not self._has_stopped(upload):
                continue
            if upload.name is None or not await self._has_item(upload.name):
                yield upload

    def _has_stopped(self, upload: Upload) -> bool:
        is_running = uploaders.is_running(upload.uploader)
        if is_running is None:
            return upload.last_written < min(self._before, datetime.now(UTC) - _LONGEST_SILENCE)
        return not is_running and upload.last_written < self._before

    async def remove_unused_rules(self) -> None:
        """A copy is stored before its job's file, whose upload may still be under way."""
        await self._stores.rule_copies.remove_unused(min(self._before, datetime.now(UTC) - _LONGEST_SILENCE))

    async def remove(self, stored_job: StoredJob, connection: Connection) -> bool:
        """False if the job has changed since it was read, and so stays."""
        job = stored_job.item.id
        await self._notes.add(job)
        is_deleted = await stored_job.items.delete_if_untouched(stored_job.item)
        await self.remove_remains(job, connection)
        return is_deleted

    async def remove_remains(self, job: str, connection: Connection) -> None:
        stores = self._stores
        if not await self._has_item(job):
            if queues.is_usable(job):
                epochs = (await stores.running_jobs.running()).get(job, [])
                exchanges = [exchange_name(job, epoch) for epoch in epochs]
                await connection.delete(exchanges=exchanges, queues=self._queues_of(job))
            await stores.payloads.remove(job)
            await stores.outcomes.delete(job)
            await stores.load_results.delete(job)
            await stores.load_receipts.delete(job)
            await stores.reservations.let_go(job)
            await stores.logs.delete(job)
            await stores.running_jobs.clear(job)
        await self._notes.remove(job)

    def _queues_of(self, job: str) -> list[str]:
        loaders_own = [f"PROCESS.{queues.for_loader(operation, job)}" for operation in Operation]
        return [*queues.all_for_loader(job, self._stores.kinds), queues.for_batch(job), *loaders_own]

    async def _has_item(self, job: str) -> bool:
        return bool(await self._stores.bulk.get(job) or await self._stores.prio.get(job))
