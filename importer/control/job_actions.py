"""Abort, retry and approve. Each refuses where a record could be loaded twice, or a job left half loaded."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from datetime import UTC, datetime, timedelta

import msgspec

from importer.broker.connection import connect
from importer.broker.frames import OutgoingMessage, publish_one, unpack_headers
from importer.control import enqueue, sent_rules
from importer.control.job_stores import JobStores, RefusalError, StoredJob
from importer.decision.request import Decision
from importer.jobs import endings, queues
from importer.marc.entry import BrokenPayloadError
from importer.settings import BrokerSettings, read_settings
from importer.store import kafka_outbox, kafka_part
from importer.store.database import Document
from importer.store.files import StoredFile
from importer.store.items import Item
from importer.store.leases import LEASE_FORMAT, OWNER, MongoExpression
from importer.store.outcomes import saved_runs
from importer.store.states import WAITING, WORKING, State

_BEFORE_THE_LOADER = (State.UPLOADING, State.WAITING_FOR_RECORDS, *WAITING, *WORKING, State.PENDING_SENDING)
_GONE = MongoExpression("$$REMOVE")
_RESULTS = ("splitterReport", "payloadNotes", "recordsLeftOut", "progress", "summary", "work")
_CARRIED_OVER = ("oCatalogerIn", "recordLoadParams", "fileName", "fileSize", "fileDigest", "submittedBy")
_RESTART_TIME = timedelta(minutes=1)


async def abort(stores: JobStores, stored_job: StoredJob) -> None:
    items, job = stored_job.items, stored_job.item.id
    while item := await items.get(job):
        if item.state == State.ABORT:
            return
        if item.part(kafka_part.PART).get("begun") and item.state == State.PENDING_SENDING:
            raise RefusalError(f"Job {job} cannot be aborted: Kafka may have its lines already. See `importer show`.")
        if item.state not in _BEFORE_THE_LOADER:
            has_ended = item.state in (State.DONE, State.ERROR)
            cause = "It has ended" if has_ended else "The loader has it, and would stop halfway"
            raise RefusalError(f"Job {job} is in {item.state} and cannot be aborted. {cause}.")
        aborted = endings.failed(item, 410, "Aborted by an operator", State.ABORT)
        if await items.change(item, aborted, {kafka_outbox.BEGUN: None}):
            if items.mode == "bulk":
                await stores.running_jobs.register(
                    job, 0
                )  # So that a worker clears it away, even if none has begun it.
            return


async def retry(stores: JobStores, stored_job: StoredJob) -> None:
    items, item = stored_job.items, stored_job.item
    if item.state not in (State.ERROR, State.ABORT):
        raise RefusalError(f"Job {item.id} is in {item.state}. Only one in ERROR or ABORT can be tried again.")
    if set(item.part("importJobState").values()) - {"EMPTY"} or item.document.get("handledIds"):
        raise RefusalError(f"Job {item.id} had reached the loader, so some of it may be loaded. Send only the rest.")
    if items.mode == "prio":
        message = await anext(_messages(stores, item, {}))
        async with connect(read_settings(BrokerSettings).amqp_url) as connection:
            await _start_over(stores, stored_job, State.PENDING_VALIDATION)
            await publish_one(connection, queues.REQUESTS[0], item.id, message)
        return
    await _payload_of(stores, item)
    # Its last worker may be about to delete its queues, and must not do that to the new run's.
    while item.id in await stores.running_jobs.running() and (await items.get(item.id) or item).holder:  # noqa: ASYNC110
        await asyncio.sleep(0.2)
    await _start_over(stores, stored_job, State.PENDING_QUEUING)


async def _start_over(stores: JobStores, stored_job: StoredJob, state: State) -> None:
    item = stored_job.item
    epoch = item.part("lease").get("epoch", 0)
    # Taking the epoch first means that, of two operators at once, only one goes on.
    lease: Document = {"lease": {"version": LEASE_FORMAT, "epoch": epoch + 1, "tries": 0}}
    # While it is held, a purge leaves it alone.
    held = {"lease": lease["lease"] | {"owner": OWNER, "expires": datetime.now(UTC) + _RESTART_TIME}}
    changed = RefusalError(f"Job {item.id} changed just now. Look at it again with `importer show`.")
    if not await stored_job.items.change(item, held, {"lease.epoch": item.part("lease").get("epoch")}):
        raise changed
    await stores.logs.delete(item.id)
    await stores.outcomes.delete(item.id)
    await stores.reservations.let_go(item.id)
    emptied: Document = {"records": []}
    if "noopValidationMessages" in item.document:
        emptied["noopValidationMessages"] = []
    restarted = dict.fromkeys(_RESULTS, _GONE) | emptied | lease | endings.failed(item, "", "", state)
    if not await stored_job.items.change(item, restarted | kafka_outbox.next_round(item)):
        raise changed


async def approve(stores: JobStores, stored_job: StoredJob, decisions: Mapping[int, Decision]) -> str:
    """The new job's id. It follows the dry run's rules, but searches again, since the catalogue may have changed."""
    items, item = stored_job.items, stored_job.item
    if item.state != State.DONE or not item.settings.get("noop"):
        raise RefusalError(f"Job {item.id} is not a finished dry run, so there is nothing to approve.")
    if earlier := item.document.get("approvedAs"):
        unreleased = await items.get(earlier)
        if unreleased is None or unreleased.state not in (State.UPLOADING, State.WAITING_FOR_RECORDS):
            raise RefusalError(f"Job {item.id} has been approved already, as {earlier}.")
        if decisions:
            await items.change(unreleased, (await sent_rules.for_approval(stores, item, decisions)).as_keys())
        await enqueue.release(items, unreleased)
        return unreleased.id
    more = {key: item.document[key] for key in _CARRIED_OVER if key in item.document} | {"approves": item.id}
    more |= (await sent_rules.for_approval(stores, item, decisions)).as_keys()
    new_job = enqueue.NewJob(
        item.document["operation"], item.settings | {"noop": False}, item.document.get("cataloger"), more
    )
    if items.mode == "bulk" and not item.settings.get("noStream"):
        new = await enqueue.upload(
            stores, new_job, item.document["contentType"], (await _payload_of(stores, item)).read()
        )
        await _mark_approved(stored_job, new)
        await enqueue.release(items, new)
        if stores.personal_data.is_in(item):
            await stores.personal_data.delete(item.id)
    else:
        await _approve_messages(stores, stored_job, new_job)
    return new_job.id


async def _approve_messages(stores: JobStores, stored_job: StoredJob, new_job: enqueue.NewJob) -> None:
    items, item = stored_job.items, stored_job.item
    messages = _messages(stores, item, {"correlationId": new_job.id})
    async with connect(read_settings(BrokerSettings).amqp_url) as connection:
        if items.mode == "prio":
            message = await anext(messages)
            # A merge has made the item's operation UPDATE. The request still has the one that was asked for.
            operation = unpack_headers(message.headers).get("operation", new_job.operation)
            new = await new_job.insert(
                items, State.PENDING_VALIDATION, blobSize=1, operation=operation, operations=[operation]
            )
            await _mark_approved(stored_job, new)
            await publish_one(connection, queues.REQUESTS[0], new_job.id, message)
        else:
            await enqueue.send(connection, queues.for_batch(new_job.id), new_job.id, messages)
            new = await new_job.insert(items, State.WAITING_FOR_RECORDS, blobSize=item.document.get("blobSize"))
            await _mark_approved(stored_job, new)
            await enqueue.release(items, new)


async def _mark_approved(stored_job: StoredJob, new: Item) -> None:
    if not await stored_job.items.change(stored_job.item, {"approvedAs": new.id}, {"approvedAs": None}):
        await stored_job.items.change(
            new, endings.failed(new, 409, "The dry run was approved twice at once", State.ABORT)
        )
        raise RefusalError(f"Job {stored_job.item.id} was approved by someone else just now.")


async def _payload_of(stores: JobStores, item: Item) -> StoredFile:
    try:
        return await stores.payloads.open(item.id)
    except BrokenPayloadError:
        if stores.personal_data.is_in(item):
            raise RefusalError(
                f"The file of job {item.id} held personal data, and is deleted. Send it again."
            ) from None
        raise RefusalError(f"The records of job {item.id} are no longer stored. Send them again.") from None


async def _messages(stores: JobStores, item: Item, approval: Document) -> AsyncIterator[OutgoingMessage]:
    """The job's requests again, from its saved outcomes. An approval's are no dry run."""
    if not saved_runs(item):
        raise RefusalError(f"The records of job {item.id} were never read, so they are not stored. Send them again.")
    async for outcome in stores.outcomes_of(item):
        headers = unpack_headers(outcome.envelope) | approval
        if approval:
            headers["operationSettings"] = Item(item.document | headers).settings | {"noop": False}
        if outcome.incoming:
            yield enqueue.request_message(headers | {"format": "JSON"}, msgspec.json.encode(outcome.incoming).decode())
        else:
            yield enqueue.request_message(headers, outcome.raw.decode(errors="replace"))
