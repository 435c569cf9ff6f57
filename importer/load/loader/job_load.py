"""One job's queues, loaded chunk by chunk: write, tell the item, acknowledge. A kill may come between any two."""

import asyncio
import sqlite3
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from contextlib import aclosing
from functools import partial

import structlog

from importer.broker.connection import Connection, IncomingMessage, connect
from importer.decision.request import Operation
from importer.jobs import endings, queues
from importer.jobs.requests import flag
from importer.kinds.api import JobError
from importer.kinds.register import Register
from importer.load.embedded import EmbeddedDestination
from importer.load.loader import entries, queued_entries
from importer.load.loader.chunks import chunks_of, waiting_in
from importer.load.loader.context import LoaderContext
from importer.load.loader.queued import QueuedRecord, UnloadableError
from importer.load.loader.queued_entries import EntryLoader
from importer.load.writes import Receipt, Write
from importer.problem import OutageError, UsageError, counted
from importer.runtime import metrics
from importer.store.database import DatabaseRefusalError, Document
from importer.store.load_leases import LoadLease
from importer.store.load_results import LoadResult
from importer.store.rule_copies import KeptRules
from importer.store.states import State, bare

log = structlog.get_logger()

_UNFINISHED = ("IN_QUEUE", "IMPORTING", "PROCESSING")


def _newly_answered(keys: list[str], messages: list[IncomingMessage], known: set[str]) -> int:
    """A message that was queued twice is loaded once, but both copies were counted."""
    return sum(key not in known or not each.is_redelivered for key, each in zip(keys, messages, strict=True))


class JobLoad:
    def __init__(
        self,
        context: LoaderContext,
        lease: LoadLease,
        keeper: "asyncio.Task[None]",
        between_chunks: Callable[[], Awaitable[None]],
    ) -> None:
        """`keeper` renews the lease, and ends when it is lost."""
        self._context = context
        self._lease, self._item = lease, lease.item
        self._keeper = keeper
        self._between_chunks = between_chunks
        notes = self._item.part("loading")
        self._chunks: Document = dict(notes.get("chunks", {}))
        self._queued: Counter[str] = Counter(notes.get("queued", {}))
        self._answered: Counter[str] = Counter(notes.get("answered", {}))
        self._room = entries.ItemRoom(0)
        self._kind = context.kinds.of(self._item.content_type)
        self._summary = self._item.part("summary")

    async def run(self) -> Document:
        """The ending to write. Raises JobError."""
        if flag(self._item.settings.get("noop")):
            raise JobError(500, "The job is a dry run, so it should not have been queued. Nothing was loaded.")
        if not queues.is_usable(self._item.document.get("correlationId")):
            raise JobError(400, "The correlationId cannot be part of a queue's name. Use a UUID.")
        if operations := self._unfinished_operations():
            self._room = entries.ItemRoom(await self._lease.item_size())
            async with connect(self._context.settings.amqp_url) as connection:
                if self._kind.register and not isinstance(self._context.destination, EmbeddedDestination):
                    return await self._turn_away(connection, self._kind.register, operations)
                await self._count_queues(connection, operations)
                for operation in operations:
                    await self._load_queue(connection, operation)
        if self._kind.is_private:
            await self._context.personal_data.delete(self._item.id)
        return await self._ending()

    async def _turn_away(self, connection: Connection, register: Register, operations: list[str]) -> Document:
        """Before any record is written. With its queues EMPTY again, the job can be retried."""
        await connection.delete(queues=[queues.for_loader(operation, self._item.id) for operation in operations])
        cause = f"Only an embedded catalogue keeps {register.name}, and the loader's LOAD_URL names another target"
        ending = endings.failed(self._item, 501, f"{cause}. Set it to a catalogue's file, and send the file again.")
        return ending if self._queued else ending | {f"importJobState.{each}": "EMPTY" for each in operations}

    def _unfinished_operations(self) -> list[str]:
        """A register's own queue comes last, since its entries need the ids of their records."""
        # Older items have no importJobState.
        states = self._item.part("importJobState") or {str(self._item.document.get("operation")): "IN_QUEUE"}
        ours = [*map(str, Operation), *([self._kind.own_queue] if self._kind.register else [])]
        return [operation for operation in ours if bare(states.get(operation)) in _UNFINISHED]

    async def _count_queues(self, connection: Connection, operations: list[str]) -> None:
        """Before any is read, so that a message that the broker loses is missed."""
        changes = {}
        for operation in operations:
            if operation not in self._queued:
                queue = queues.for_loader(operation, self._item.id)
                if not (waiting := await waiting_in(connection, queue)):
                    await connection.delete(queues=[queue])
                    raise JobError(
                        500, f"The queue {queue} is empty, though the job has records for it. Send it again."
                    )
                changes[f"loading.queued.{operation}"] = self._queued[operation] = waiting
        await self._lease.write(changes)

    async def _load_queue(self, connection: Connection, operation: str) -> None:
        queue, state = queues.for_loader(operation, self._item.id), f"importJobState.{operation}"
        await self._lease.write({state: "IMPORTING"})
        if operation in Operation.__members__:
            load_chunk = partial(self._load_chunk, Operation(operation))
        else:
            load_chunk = partial(self._load_entries, await self._entry_loader())
        async with aclosing(chunks_of(connection, queue)) as chunks:
            async for chunk in chunks:
                await load_chunk(chunk)
                await chunk[-1].acknowledge(and_earlier=True)
                await self._between_chunks()
        await connection.delete(queues=[queue])
        if (missing := self._queued[operation] - self._answered[operation]) > 0:
            await self._lease.write({state: "ERROR"})
            cause = f"{counted(missing, 'record')} vanished from the queue {queue} before being loaded"
            raise JobError(500, f"{cause}. `importer report` shows which were loaded. Send the others again.")
        await self._lease.write({state: "DONE"})

    async def _entry_loader(self) -> EntryLoader:
        context, register, profile = self._context, self._kind.register, self._context.profile
        assert register
        assert isinstance(context.destination, EmbeddedDestination)
        if in_force := KeptRules.of(self._item.document).in_force:
            try:
                profile = await asyncio.to_thread((await context.rule_copies.read(in_force)).as_profile)
            except DatabaseRefusalError:
                raise
            except UsageError as error:
                raise JobError(400, str(error)) from None
        results = context.results.read(self._item.id, self._chunks)
        records = {result.position: result async for result in results if result.applied is None}
        return EntryLoader(context.destination, self._item.id, register, profile, records)

    async def _load_entries(self, loader: EntryLoader, messages: list[IncomingMessage]) -> None:
        keys = list(map(queued_entries.key_of, messages))
        known = await self._context.results.known_keys(self._item.id, self._chunks, keys)
        fresh = {key: message for key, message in zip(keys, messages, strict=True) if key not in known}
        if not (answered := _newly_answered(keys, messages, known)):
            return
        await self._lease.confirm()
        results = await loader.results_of(fresh)
        chunk = [(fresh[key], result) for key, result in results.items()]
        additions = self._room.fit_refusals(
            queued_entries.response_of(message, result) for message, result in chunk if result.cause
        )
        additions.counts.update(f"loading.entryStatuses.{result.status}" for result in results.values())
        self._summary = queued_entries.summary_after(self._summary, chunk)
        await self._count_chunk(self._kind.own_queue, results, answered, additions, {"summary": self._summary})

    async def _load_chunk(self, operation: Operation, messages: list[IncomingMessage]) -> None:
        records = [QueuedRecord(operation, message.headers, message.body) for message in messages]
        keys = [record.key() for record in records]
        known = await self._context.results.known_keys(self._item.id, self._chunks, keys)
        fresh = {key: record for key, record in zip(keys, records, strict=True) if key not in known}
        if not (answered := _newly_answered(keys, messages, known)):
            return
        if self._room.is_slow_to_write:
            await self._lease.confirm()
        else:
            await self._lease.write({f"importJobState.{operation}": "PROCESSING"})
        results = await self._results_of(fresh)
        await self._tell_item(operation, [(fresh[key], result) for key, result in results.items()], results, answered)

    async def _results_of(self, records: dict[str, QueuedRecord]) -> dict[str, LoadResult]:
        writes, receipts = [], {}
        for key, record in records.items():
            try:
                writes.append(record.as_write(key, self._item))
            except UnloadableError as error:
                receipts[key] = Receipt(key, "create", "refused", message=str(error))
        writing = asyncio.create_task(self._write(writes))
        try:
            await asyncio.wait([writing, self._keeper], return_when=asyncio.FIRST_COMPLETED)
            if not writing.done():
                self._keeper.result()
            receipts |= {receipt.key: receipt for receipt in writing.result()}
        finally:
            writing.cancel()
            await asyncio.gather(writing, return_exceptions=True)
        return {key: entries.result_of(record, receipts[key]) for key, record in records.items()}

    async def _write(self, writes: Sequence[Write]) -> list[Receipt]:
        """A record that runs into a bug fails alone. No key is written twice, so the rest can be tried again."""
        try:
            return await self._context.destination.write(self._item.id, writes) if writes else []
        except (OutageError, UsageError, OSError, sqlite3.OperationalError):
            raise
        except Exception as error:
            if len(writes) > 1:
                return [receipt for write in writes for receipt in await self._write([write])]
            log.exception("record failed")
            cause = f"Unexpected error: {type(error).__name__}. See whether the catalogue has it, and the loader's log."
            return [Receipt(writes[0].key, writes[0].action, "unknown", message=cause)]

    async def _tell_item(
        self,
        operation: Operation,
        chunk: list[tuple[QueuedRecord, LoadResult]],
        results: dict[str, LoadResult],
        answered: int,
    ) -> None:
        report = entries.report_of(chunk) if chunk and operation is not Operation.FIX else {}
        to_come = (self._queued - self._answered).total() - answered
        number = await self._count_chunk(
            operation, results, answered, self._room.fit(chunk, report, max(to_come, 0)), {}
        )
        if report:
            place = {"blobSequence": chunk[0][0].position, "repeatedSequence": f"{self._lease.epoch}.{number}"}
            loaded = [result.record_id for result in results.values() if result.record_id and not result.cause]
            await self._context.logs.add(
                self._item, [{"logItemType": "LOAD_PROCESS_LOG", "handledIds": loaded} | place | report]
            )

    async def _count_chunk(
        self,
        operation: str,
        results: dict[str, LoadResult],
        answered: int,
        additions: entries.Additions,
        more: Document,
    ) -> int:
        """In one write to the item. Gives the chunk's number."""
        epoch = self._lease.epoch
        number: int = self._chunks.get(str(epoch), 0) + 1
        await self._context.results.save(self._item.id, epoch, number, results)
        self._answered[operation] += answered
        changes = more | {
            f"importJobState.{operation}": "IMPORTING",
            f"loading.chunks.{epoch}": number,
            f"loading.answered.{operation}": self._answered[operation],
            "loading.failures": 0,
            "loading.waitingFor": "",
        }
        await self._lease.write(changes, added=dict(additions.counts), appended=additions.lists)
        self._chunks[str(epoch)] = number
        for status, count in Counter(result.status for result in results.values()).items():
            metrics.RECORDS.labels(status).inc(count)
        return number

    async def _ending(self) -> Document:
        if self._lease.mode == "prio":
            async for result in self._context.results.read(self._item.id, self._chunks):
                if result.cause:
                    return endings.failed(self._item, entries.HTTP_STATUSES[result.status], {"message": result.cause})
        return self._item.moved_to(State.DONE)
