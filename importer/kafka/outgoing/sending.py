"""Answering each title list once. Any number of processes may do this, and any may die or freeze at any moment.

A sender takes the job's lease, fences earlier senders, confirms its lease, and looks for the receipt, in that order.
So whoever takes the lease next fences this one in turn, and then sees whatever it committed.
"""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import structlog
from aiokafka import errors

from importer.control.job_stores import JobStores
from importer.jobs import endings
from importer.kafka.clients import registry_client
from importer.kafka.outgoing.answers import Answer
from importer.kafka.outgoing.registry import RegistryError, SchemaRegistry
from importer.kafka.outgoing.transaction import BATCH_BYTES, TooLargeError, Transaction, fenced
from importer.kafka.settings import KafkaSettings
from importer.kinds.api import JobError
from importer.problem import OutageError
from importer.runtime import metrics
from importer.store import kafka_part
from importer.store.database import Document
from importer.store.items import Item
from importer.store.kafka_outbox import BEGUN, FAILURES, GONE, PREPARED, WAITING_FOR, KafkaOutbox, round_of
from importer.store.leases import MAX_TRIES, Lease, LeaseLostError
from importer.store.states import State, bare

log = structlog.get_logger()

LEASE_SECONDS = 10.0  # Short, since a dead sender's transaction holds up readers. Losing it early does no harm.
_LOOK_AGAIN_SECONDS, _REST_SECONDS = 0.2, 2.0
_RECEIPT_SECONDS = 1.0  # A broker may show a transaction's offsets a moment after it has ended.
# A transaction that timed out, or a record that the broker calls invalid. An outage or a lack of rights is waited for.
_FAULTS_OF_FILE = (
    errors.ProducerFenced,
    errors.InvalidProducerEpoch,
    errors.InvalidTxnState,
    errors.CorruptRecordException,
    errors.InvalidTimestampError,
    errors.UnknownError,
)


async def keep_sending(settings: KafkaSettings, stores: JobStores) -> None:
    """Until cancelled. Raises OutageError."""
    await KafkaOutbox(stores.database).ensure_indexes()
    async with registry_client(settings) as client:
        registry = SchemaRegistry(client, settings)
        while True:
            if not await send_next(settings, stores, registry):
                await asyncio.sleep(_LOOK_AGAIN_SECONDS)


async def send_next(settings: KafkaSettings, stores: JobStores, registry: SchemaRegistry) -> bool:
    """False if no file is due."""
    lease = await KafkaOutbox(stores.database).claim_oldest(LEASE_SECONDS)
    if lease:
        with structlog.contextvars.bound_contextvars(correlationId=Item(lease.document).id):
            try:
                await _ClaimedFile(settings, stores, registry, lease).serve()
            except LeaseLostError:
                log.info("file was aborted, retried or taken over")
    return lease is not None


class _ClaimedFile:
    def __init__(self, settings: KafkaSettings, stores: JobStores, registry: SchemaRegistry, lease: Lease) -> None:
        self._settings, self._registry, self._lease = settings, registry, lease
        self._item = Item(lease.document)
        self._part = self._item.part(kafka_part.PART)
        self._answer = Answer(settings, stores, self._item)

    async def serve(self) -> None:
        renewing = asyncio.create_task(self._keep_renewing())
        try:
            ending = await self._send()
            await self._lease.release(ending | {WAITING_FOR: GONE, FAILURES: GONE, "lease.tries": 0})
            if (state := bare(ending.get("queueItemState"))) in (State.DONE, State.ERROR):
                metrics.JOBS.labels(state).inc()
        except LeaseLostError:
            raise
        except asyncio.CancelledError:
            with suppress(OutageError, LeaseLostError):
                await self._lease.release({})
            raise
        except RegistryError as error:  # The other files may not need what this one waits for.
            await self._put_off(str(error))
        except OutageError as error:
            if not _is_fault_of_file(error.__cause__):
                await self._put_off(str(error))
                raise
            await self._put_off(str(error), is_failure=True)
        except Exception as error:
            log.exception("sending failed")
            await self._put_off(f"{type(error).__name__}: {str(error)[:300]}", is_failure=True)
        finally:
            renewing.cancel()

    async def _keep_renewing(self) -> None:
        with suppress(LeaseLostError):  # The sending finds that out before it commits.
            while True:
                await asyncio.sleep(self._lease.seconds / 4)
                with suppress(OutageError):
                    await self._lease.write({})

    async def _put_off(self, cause: str, *, is_failure: bool = False) -> None:
        if cause != self._part.get("waitingFor"):
            log.warning("file waits to be sent", file=self._part["file"], cause=cause)
        changes: Document = {WAITING_FOR: cause, "lease.expires": datetime.now(UTC) + timedelta(seconds=_REST_SECONDS)}
        await self._lease.release(changes | {FAILURES: self._part.get("failures", 0) + is_failure})

    async def _send(self) -> Document:
        """The item's ending. An earlier try is settled first, whatever else the file may have to wait for."""
        if self._part.get("begun"):
            async with fenced(self._settings, self._item.id, 0, BATCH_BYTES) as transaction:
                await asyncio.sleep(_RECEIPT_SECONDS)
                if await self._is_committed(transaction):
                    return self._sent(self._part["prepared"])
            await self._lease.write({BEGUN: GONE})
        if self._part.get("failures", 0) >= MAX_TRIES:
            cause = f"Gave up after {MAX_TRIES} tries to send the file: {self._part.get('waitingFor')}"
            return self._failed(502, f"{cause}. If it took too long, raise KAFKA_TRANSACTION_SECONDS, and retry.")
        try:
            await self._answer.prepare(self._registry)
            with suppress(TooLargeError):
                return await self._transact(BATCH_BYTES)
            return await self._transact(1)  # Each message by itself, to see whether any one is too large.
        except TooLargeError as error:
            return self._failed(413, str(error))
        except JobError as error:
            return self._failed(error.status, str(error))

    async def _is_committed(self, transaction: Transaction) -> bool:
        await self._lease.write({})
        return await transaction.committed_round() >= round_of(self._item)

    async def _transact(self, batch_bytes: int) -> Document:
        answer = self._answer
        topics = [{"topic": topic, "messages": count} for topic, count in answer.totals.items()]
        prepared = {"lines": answer.line_count, "topics": topics}
        async with fenced(self._settings, self._item.id, self._part["total"], batch_bytes) as transaction:
            await transaction.find_partitions([*answer.totals, self._settings.kafka_topic_logs])
            await self._lease.write({BEGUN: True, PREPARED: prepared, WAITING_FOR: GONE})
            await transaction.write(answer.messages(), round_of(self._item))
            await self._lease.write({})
            await transaction.commit()
        return self._sent(prepared)

    def _sent(self, prepared: Document) -> Document:
        log.info("file answered", file=self._part["file"], lines=prepared["lines"])
        ending: Document = {kafka_part.SENT: prepared | {"at": datetime.now(UTC)}, BEGUN: GONE, PREPARED: GONE}
        if self._item.state != State.PENDING_SENDING:
            return ending
        if self._settings.kafka_also_load:  # A worker takes it up again, and queues the records that it has saved.
            return ending | self._item.moved_to(State.PENDING_VALIDATION) | {"progress": GONE, "records": []}
        return ending | self._item.moved_to(State.DONE)

    def _failed(self, status: int, cause: str) -> Document:
        """Nothing was committed. The failed job is then due again, for its logs, unless those were the trouble."""
        log.error("file cannot be sent", file=self._part["file"], cause=cause)
        ending: Document = {BEGUN: GONE, PREPARED: GONE}
        if self._item.state == State.PENDING_SENDING:
            return ending | endings.failed(self._item, status, cause)
        return ending | {kafka_part.SENT: {"lines": 0, "topics": [], "at": datetime.now(UTC), "failure": cause}}


def _is_fault_of_file(error: BaseException | None) -> bool:
    return error is not None and (isinstance(error, _FAULTS_OF_FILE) or _is_fault_of_file(error.__cause__))
