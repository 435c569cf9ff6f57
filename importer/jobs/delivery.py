"""The last phase of a bulk job: outcomes become messages, logs and responses. It can always be done again."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from importer.broker.connection import connect
from importer.broker.fence import FencedQueues
from importer.broker.frames import unpack_headers
from importer.decision.outcome import Outcome
from importer.jobs import endings, queues, responses
from importer.jobs.item_reports import RECORDS_BUDGET, ResponseList
from importer.jobs.messages import MessageMaker, RepeatedPositions
from importer.jobs.record_logs import logs_of
from importer.jobs.requests import instructions_of
from importer.jobs.worker_context import WorkerContext
from importer.kinds.api import Kind, Steps
from importer.store.database import Document
from importer.store.items import Item
from importer.store.kafka_outbox import has_sent_lines, is_from_kafka
from importer.store.leases import Lease, appended
from importer.store.states import State

_LOGS_AT_A_TIME = 100


@asynccontextmanager
async def emptied_queues(context: WorkerContext, lease: Lease) -> AsyncIterator[FencedQueues]:
    """The job's queues, free of what any earlier try sent, and closed to it."""
    job = Item(lease.document).id
    async with connect(context.settings.amqp_url) as connection:
        fenced = FencedQueues(connection, job, lease.epoch)
        await fenced.open(await context.running_jobs.register(job, lease.epoch))
        await lease.write({})
        await fenced.delete([*queues.all_for_loader(job, context.kinds), queues.for_batch(job)])
        yield fenced
        await fenced.close()


class Delivery:
    def __init__(
        self,
        context: WorkerContext,
        lease: Lease,
        fenced: FencedQueues,
        kind: Kind,
        steps: Steps,
        *,
        from_payload: bool,
    ) -> None:
        self._context = context
        self._lease = lease
        self._item = item = Item(lease.document)
        self._fenced = fenced
        self._own_queue, self._steps = "" if is_from_kafka(item) else kind.own_queue, steps
        # Such a job comes here again once it has been sent, if its records are for the loader too.
        self.is_for_kafka = is_from_kafka(item) and not has_sent_lines(item)
        self._is_for_register = kind.register is not None
        self._from_payload = from_payload
        self._instructions = instructions_of(item)
        self._is_validated = steps.needs_deciding or self._is_for_register or not from_payload
        self._maker_for = partial(MessageMaker, item.id, profile=context.pipeline.profile)
        self._maker = self._maker_for({key: item.document.get(key) for key in ("cataloger", "operationSettings")})
        self._operations: set[str] = set()
        self._logs: list[Document] = []
        self._repeats = RepeatedPositions()
        dry_run = self._instructions.dry_run
        budget = RECORDS_BUDGET // (2 if endings.repeats_responses(item, dry_run=dry_run) else 1)
        self.responses = ResponseList(self._response, dry_run=dry_run, budget=budget)

    async def add(self, outcome: Outcome) -> None:
        self.responses.add(outcome)
        repeat = self._repeats.number_of(outcome.position)
        if self._is_validated:
            self._logs += logs_of(outcome, self._instructions.cataloger.id, self._context.settings, repeat)
            if len(self._logs) >= _LOGS_AT_A_TIME:
                await self._write_logs()
        if self.is_for_kafka:
            return
        is_queued = self._own_queue and outcome.is_accepted and not self._instructions.dry_run
        if is_queued and (own := self._steps.own_message(outcome)):
            message = self._maker.for_own_queue(self._own_queue, outcome, own)
            await self._fenced.publish(queues.for_loader(self._own_queue, self._item.id), message)
        if not outcome.changes_catalogue:
            return
        self._operations.add(outcome.operation.value)
        if not self._instructions.dry_run:
            maker = self._maker_for(unpack_headers(outcome.envelope)) if outcome.envelope else self._maker
            await self._fenced.publish(
                queues.for_loader(outcome.operation, self._item.id), maker.message(outcome, repeat)
            )

    async def succeed(self) -> Document:
        """The job's ending, once all that it promises is safely in place."""
        await self._write_logs()
        await self._fenced.confirm()
        item = self._item
        ending = await self._responses(only_refused=False)
        known = item.document.get("operations") or []
        if gained := sorted(self._operations - {self._instructions.operation.value} - set(map(str, known))):
            ending["operations"] = appended("operations", gained if known else [item.document["operation"], *gained])
        if self.is_for_kafka:
            return ending | item.moved_to(State.PENDING_SENDING)
        if self._instructions.dry_run or (is_from_kafka(item) and not self._operations):
            return ending | item.moved_to(State.DONE)
        is_empty = self._is_for_register and not self._fenced.counts[queues.for_loader(self._own_queue, item.id)]
        return ending | endings.in_queue(item, filter(None, [*self._operations, "" if is_empty else self._own_queue]))

    async def fail(self, status: int, message: str) -> Document:
        await self._fenced.withdraw(queues.all_for_loader(self._item.id, self._context.kinds))
        return await self._responses(only_refused=True) | endings.failed(self._item, status, message)

    async def _responses(self, *, only_refused: bool) -> Document:
        entries, left_out = self.responses.entries(only_refused=only_refused)
        if self._item.work.get("inherited"):
            answered = (await self._lease.read("records.recordMetadata.blobSequence")).get("records", [])
            positions = {entry.get("recordMetadata", {}).get("blobSequence") for entry in answered}
            entries = [entry for entry in entries if entry["recordMetadata"]["blobSequence"] not in positions]
        ending = endings.responded(self._item, entries, dry_run=self._instructions.dry_run)
        return ending | {"recordsLeftOut": left_out} if left_out else ending

    def _response(self, outcome: Outcome) -> Document:
        message = "Record read from stream. Noop."
        if self._is_validated:
            message = responses.dry_run_message(outcome, self._instructions.fix_type)
        return responses.response(
            outcome, dry_run=self._instructions.dry_run, from_payload=self._from_payload, if_accepted=message
        )

    async def _write_logs(self) -> None:
        await self._context.logs.add(self._item, self._logs)
        self._logs = []
