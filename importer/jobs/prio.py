"""Prio jobs: one record, and someone waiting for the answer.

The connection is the fence here. A request goes to another worker only once the broker has dropped
the connection that held it, and the result is published on that same connection.
"""

import asyncio
from collections.abc import Awaitable
from datetime import timedelta

import structlog

from importer.broker.connection import BrokerRefusalError, Connection, IncomingMessage, connect
from importer.broker.frames import OutgoingMessage, Publisher, pack_headers
from importer.decision.outcome import Outcome, Reason, Rejected, rejection
from importer.decision.request import Request
from importer.jobs import endings, queues, responses
from importer.jobs.job_rules import JobRules
from importer.jobs.messages import MessageMaker
from importer.jobs.progress import Progress
from importer.jobs.record_logs import logs_of
from importer.jobs.requests import profile_asked_for, request_of, stated_position
from importer.jobs.reserving import keep_removing_ended
from importer.jobs.worker_context import WorkerContext
from importer.kinds.api import JobError
from importer.kinds.marc.other_jobs import OtherJobs
from importer.pipeline.intake import identify
from importer.pipeline.one_record import Pipeline
from importer.problem import OutageError
from importer.store.database import Document
from importer.store.items import Item
from importer.store.leases import IS_FREE, MAX_TRIES, Lease, LeaseLostError
from importer.store.reservations import Holder
from importer.store.states import State, bare

log = structlog.get_logger()

TIME_LIMIT = timedelta(seconds=60)
_CATALOGUE_SECONDS = 30.0
_ANSWER_SECONDS = 3.0  # Kept back from the time limit, to write the answer in.
_PREFETCH = 4
_LOOK_UP_SECONDS = 0.5


async def serve_prio(context: WorkerContext, stopping: asyncio.Event) -> None:
    """Until the worker stops or goes offline. Raises OutageError, and the broker then hands the requests on."""
    async with connect(context.settings.amqp_url) as connection:
        inbox = await connection.consume(queues.REQUESTS, prefetch=_PREFETCH)
        running: set[asyncio.Task[None]] = set()
        remover = asyncio.create_task(keep_removing_ended(context.reservations))
        try:
            while not stopping.is_set() and not context.settings.is_offline():
                message = await inbox.next(_LOOK_UP_SECONDS)
                for task in [task for task in running if task.done()]:
                    running.remove(task)
                    task.result()
                if message is None or context.settings.is_offline():
                    continue
                if message.is_redelivered:
                    # It may be what killed the last worker, so it runs alone and takes no other job with it.
                    await asyncio.gather(*running)
                    await _answer(context, connection, message)
                else:
                    running.add(asyncio.create_task(_answer(context, connection, message)))
            await asyncio.gather(*running)
        finally:
            remover.cancel()
            for task in running:
                task.cancel()
            await asyncio.gather(*running, return_exceptions=True)


async def _answer(context: WorkerContext, connection: Connection, message: IncomingMessage) -> None:
    with structlog.contextvars.bound_contextvars(correlationId=message.job):
        try:
            await PrioJob(context, connection, message).run()
        except OutageError:
            raise
        except Exception:
            log.exception("request dropped")
        await message.acknowledge()


class PrioJob:
    def __init__(self, context: WorkerContext, connection: Connection, message: IncomingMessage) -> None:
        self._context = context
        self._connection = connection
        self._message = message
        self._progress = Progress()
        self._may_have_reserved = message.is_redelivered

    async def run(self) -> None:
        items, message = self._context.items, self._message
        if not queues.is_usable(message.job):
            log.warning("request dropped", cause="it has no usable correlation_id")
            return
        item = await items.get(message.job)
        if item is None or item.state not in (State.PENDING_VALIDATION, State.VALIDATING):
            log.info("request dropped", cause=f"its item is in {item.state}" if item else "its item is gone")
            if message.is_redelivered:
                await self._withdraw_if_unwanted(item)
            return
        condition = {} if message.is_redelivered else IS_FREE
        lease = await items.claim(item, TIME_LIMIT.total_seconds(), condition, {})
        if lease is None:
            log.info("request dropped", cause="its item was aborted, or another worker has it")
            return
        try:
            ending = await self._work(item, lease)
            if bare(ending["queueItemState"]) != State.IN_QUEUE:
                await self._let_go()
            await endings.end(lease, ending, self._progress)
        except LeaseLostError:
            await self._withdraw_if_unwanted(await items.get(message.job), was_unfinished=True)

    async def _work(self, item: Item, lease: Lease) -> Document:
        if lease.epoch > 1 or item.state == State.VALIDATING:
            await self._withdraw()
        if item.idle > TIME_LIMIT:
            return endings.failed(item, 408, f"Timeout in {item.document['queueItemState']}", State.ABORT)
        if lease.tries > MAX_TRIES:
            cause = f"{MAX_TRIES} workers in a row stopped while on this job. See their logs."
            return endings.failed(item, 500, {"message": cause})
        try:
            return await self._validate(item, lease)
        except OutageError:
            raise
        except JobError as error:
            log.warning("job refused", cause=str(error))
            return endings.failed(item, error.status, {"message": str(error)})
        except Exception as error:
            log.exception("job failed")
            await self._withdraw()
            return endings.failed(item, 500, {"message": f"Unexpected error: {type(error).__name__}: {error}"})

    async def _validate(self, item: Item, lease: Lease) -> Document:
        headers = self._message.headers
        rules = await self._context.rule_finder.rules_of(item, profile_asked_for(item, headers))
        request = request_of(item, rules, headers, self._message.body, stated_position(headers) or 1)
        instructions = request.instructions
        outcome = await self._decide_in_time(rules.pipeline, request, item)
        outcome.envelope = pack_headers(headers)
        self._progress.count(outcome)
        is_for_loader = outcome.is_accepted and not instructions.dry_run
        queue = queues.for_loader(outcome.operation, item.id) if is_for_loader else None
        runs, kept, _, refusal = await asyncio.gather(
            self._context.outcomes.save_one(item.id, lease.epoch, outcome),
            self._keep(rules, dry_run=instructions.dry_run),
            self._context.logs.add(item, logs_of(outcome, instructions.cataloger.id, self._context.settings)),
            self._declare(queue),
        )
        ending: Document = {"work.saved": runs} | kept
        if outcome.is_accepted and outcome.operation is not instructions.operation:
            ending |= {"operation": outcome.operation.value, "operations": [outcome.operation.value]}
        if queue:
            if refusal := refusal or await self._publish(queue, outcome):
                return ending | endings.failed(item, 502, {"message": str(refusal)})
            return ending | endings.in_queue(item, [outcome.operation])
        intention = responses.dry_run_message(outcome, instructions.fix_type)
        entry = responses.response(outcome, dry_run=instructions.dry_run, if_accepted=intention)
        ending |= endings.responded(item, [entry], dry_run=instructions.dry_run)
        if not isinstance(outcome.verdict, Rejected):
            return ending | item.moved_to(State.DONE)
        error = {key: entry[key] for key in ("message", "recordMetadata", "ids") if key in entry}
        return ending | endings.failed(item, responses.http_status(outcome.verdict), error)

    async def _keep(self, rules: JobRules, *, dry_run: bool) -> Document:
        """The usual prio job has no rules of its own and cannot be approved, so it is spared the write."""
        is_usual = rules.pipeline is self._context.pipeline and not rules.pipeline.profile.has_load_rules
        if is_usual and not dry_run:
            return {}
        await self._context.rule_copies.keep(rules.copy)
        return rules.kept.as_keys()

    async def _decide_in_time(self, pipeline: Pipeline, request: Request, item: Item) -> Outcome:
        remaining = (TIME_LIMIT - item.idle).total_seconds() - _ANSWER_SECONDS
        try:
            async with asyncio.timeout(max(1.0, min(_CATALOGUE_SECONDS, remaining))):
                outcome = await pipeline.process(request)
                await self._hold_against_other_jobs(pipeline, request, outcome)
                return outcome
        except TimeoutError:
            outcome = identify(request, pipeline.profile)
            cause = self._context.sru.outage or "The catalogue did not answer in time"
            outcome.verdict = rejection(Reason.UNAVAILABLE, "unavailable", f"{cause}.", "Send the record again later")
            return outcome

    async def _hold_against_other_jobs(self, pipeline: Pipeline, request: Request, outcome: Outcome) -> None:
        reserving, dry_run = pipeline.profile.reservations, request.instructions.dry_run
        if not reserving.enabled or not outcome.is_accepted:
            return
        holder = Holder(self._message.job, "prio", reserving.seconds_after_load)
        others = OtherJobs(self._context.reservations, holder, pipeline, dry_run=dry_run)
        self._may_have_reserved |= not dry_run
        await others.begin_after(0)
        await others.judge([outcome], {})

    async def _let_go(self) -> None:
        """At once, since a prio job whose item has been deleted may be taken for a loaded one."""
        if self._may_have_reserved:
            await self._context.reservations.let_go(self._message.job)

    async def _declare(self, queue: str | None) -> BrokerRefusalError | None:
        """While the outcome is saved, since both wait for a disk. The record is published only after both."""
        return await self._refusal_of(self._connection.declare(queue)) if queue else None

    async def _publish(self, queue: str, outcome: Outcome) -> BrokerRefusalError | None:
        job = self._message.job
        message = MessageMaker(job, self._message.headers, self._context.pipeline.profile).message(outcome)
        return await self._refusal_of(self._send(queue, message), f"size {len(message.body)} ")

    async def _send(self, queue: str, message: OutgoingMessage) -> None:
        publisher = Publisher(self._connection, self._message.job)
        await publisher.publish(queue, message)
        await publisher.confirm()

    async def _refusal_of(self, step: Awaitable[object], *own_marks: str) -> BrokerRefusalError | None:
        try:
            await step
        except BrokerRefusalError as refusal:
            return refusal
        except OutageError:
            # Several jobs share the channel, so the refusal that closed it may be another's.
            closed_by = self._connection.refusal
            if not any(own in str(closed_by) for own in (self._message.job, *own_marks)):
                raise
            return closed_by
        return None

    async def _withdraw(self) -> None:
        await self._connection.delete(queues=queues.all_for_loader(self._message.job, self._context.kinds))

    async def _withdraw_if_unwanted(self, item: Item | None, *, was_unfinished: bool = False) -> None:
        if item is None or item.state == State.ABORT:
            await self._withdraw()
        # A request that comes again may find its item gone because the job was loaded.
        if (item and item.state == State.ABORT) or (item is None and was_unfinished):
            await self._let_go()
