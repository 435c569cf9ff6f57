"""What `importer purge` does, and prints."""

from collections import Counter
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack
from datetime import UTC, datetime, timedelta

from importer.broker.connection import Connection, connect
from importer.cli.common import terminal
from importer.control.job_stores import JobStores
from importer.control.purge import Purge
from importer.problem import counted
from importer.report.text import printable
from importer.settings import BrokerSettings, read_settings
from importer.store.database import Document


async def purge(stores: JobStores, age: timedelta, *, is_meant: bool, as_json: bool) -> None:
    counts: Counter[str] = Counter()
    verb = "Removed" if is_meant else "Would remove"
    async with AsyncExitStack() as stack:
        connection = None
        if is_meant:  # Before anything goes, so that a broker that is down leaves every job whole.
            connection = await stack.enter_async_context(connect(read_settings(BrokerSettings).amqp_url))
        async for row, description in _go_through(stores, datetime.now(UTC) - age, connection):
            counts[row["type"]] += 1
            if as_json:
                terminal.print_json(row | {"removed": is_meant})
            else:
                print(printable(f"{verb} {description}"), flush=True)
    total = f"{verb} {counted(counts['job'], 'job')} and {counted(counts['upload'], 'abandoned upload')}."
    tell = terminal.note if as_json else print
    tell(total if is_meant or not counts else f"{total} Add --yes to do it.")


async def _go_through(
    stores: JobStores, before: datetime, connection: Connection | None
) -> AsyncIterator[tuple[Document, str]]:
    """Each thing to remove, as JSON and in words. With no connection, nothing is removed."""
    purging = Purge(stores, before)
    for job in await purging.half_removed_jobs():
        if connection:
            await purging.remove_remains(job, connection)
        yield {"type": "job", "correlationId": job}, f"the rest of job {job}, which an earlier purge began"
    async for stored_job in purging.finished_jobs():
        if connection and not await purging.remove(stored_job, connection):
            continue
        item, mode = stored_job.item, stored_job.items.mode
        row: Document = {
            "type": "job",
            "correlationId": item.id,
            "kind": mode,
            "state": item.state,
            "changed": item.last_changed,
        }
        yield row, f"{mode} job {item.id}, in {item.state} since {item.last_changed:%Y-%m-%d %H:%M} UTC"
    if connection:
        await purging.remove_unused_rules()
        await stores.reservations.remove_ended()
    async for upload in purging.abandoned_uploads():
        if connection:
            await stores.payloads.remove_by_id(upload.file_id)
        row = {"type": "upload", "fileId": str(upload.file_id), "chunks": upload.chunks, "changed": upload.last_written}
        yield (
            row,
            f"{counted(upload.chunks, 'chunk')} of an upload that stopped at {upload.last_written:%Y-%m-%d %H:%M} UTC",
        )
