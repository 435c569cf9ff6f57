"""One bulk job, from its claim to its ending: read, decide, deliver. Any phase may be where it resumes."""

import dataclasses
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import ExitStack, aclosing, closing

from msgspec.structs import replace

from importer.broker.connection import connect
from importer.broker.frames import unpack_headers
from importer.decision.outcome import Outcome
from importer.decision.request import Request
from importer.jobs import queues
from importer.jobs.batch import BatchIntake
from importer.jobs.decision_check import DecisionCheck
from importer.jobs.delivery import Delivery, emptied_queues
from importer.jobs.item_reports import SplitterReport, payload_notes
from importer.jobs.job_rules import JobRules
from importer.jobs.progress import Phase, Progress
from importer.jobs.rehearsal import Rehearsal, unseen_note
from importer.jobs.requests import batch_request_of, description_of, flag
from importer.jobs.sharing.owner import SharedDeciding, is_worth_sharing
from importer.jobs.worker_context import WorkerContext
from importer.kinds.api import JobError
from importer.kinds.deciding import decide_all, judged
from importer.kinds.payloads import PayloadReader
from importer.marc.entry import BrokenPayloadError, Entry
from importer.problem import excerpt
from importer.store.database import Document
from importer.store.items import Item
from importer.store.leases import Lease, appended
from importer.store.outcomes import OutcomesExpiredError, OutcomeWriter, saved_runs
from importer.store.reservations import Holder
from importer.store.rule_copies import KeptRules
from importer.store.states import State


class BulkJob:
    def __init__(self, context: WorkerContext, lease: Lease, progress: Progress, rules: JobRules) -> None:
        self._context = context
        self._lease = lease
        self._progress = progress
        self._rules = rules
        self._item = item = Item(lease.document)
        size = item.document.get("blobSize")
        self._total = size if isinstance(size, int) else None
        self._is_read = item.state == State.VALIDATING
        # Without our note, a job that is past reading has its records in a queue.
        self._from_payload = not self._is_read or bool(item.work.get("fromPayload"))
        self._kind = context.kinds.of(item.content_type) if self._from_payload else context.kinds.records
        if rules.decisions and self._kind is not context.kinds.records:
            raise JobError(400, f"A {self._kind.name} takes no decisions. Send it without them.")
        self._description = description_of(item, rules, self._kind)
        self._instructions = self._description.instructions
        self._rehearsal: Rehearsal | None = None
        self._resources = ExitStack()

    async def run(self) -> Document:
        """The ending to write. Raises JobError."""
        with self._resources:
            await self._make_steps()
            await self._keep_rules()
            return await self._run_phases()

    async def _make_steps(self) -> None:
        self._resources.close()
        pipeline, stored = self._rules.pipeline, None
        if self._kind.register:
            self._rehearsal = await Rehearsal.open(self._context.settings, self._kind.register, pipeline.profile)
        if self._rehearsal:
            stored = self._resources.enter_context(closing(self._rehearsal.stored))
        self._steps = self._kind.steps(dataclasses.replace(self._description, stored=stored), pipeline)
        self._resources.callback(self._steps.close)

    async def _keep_rules(self) -> None:
        """Only now has the job begun. One that was refused before this can be retried once the profile is mended."""
        if not KeptRules.of(self._item.document).in_force:
            await self._context.rule_copies.keep(self._rules.copy)
            await self._lease.write(self._rules.kept.as_keys())

    async def _run_phases(self) -> Document:
        runs = saved_runs(self._item)
        await self._refuse_if_superseded()
        if not self._is_read:
            if ending := await self._read():
                return ending
            await self._refuse_if_superseded()  # The date may have come from a file inside the payload.
            runs = []
        elif not self._from_payload and not await self._is_taken_in():
            await self._take_batch_in()
            runs = []
        elif self._kind.register and not self._kind.brings_records:
            runs = []  # The entries' order may depend on what is stored now. With no searches, deciding anew is cheap.
        try:
            return await self._deliver(await self._decide(runs, "decide"))
        except OutcomesExpiredError:  # The job stood still for longer than outcomes are kept.
            await self._make_steps()
            return await self._deliver(await self._decide([], "again"))
        except BrokenPayloadError as error:
            raise JobError(422, f"Invalid payload! (1) {error}") from None

    async def _is_taken_in(self) -> bool:
        """The messages of a batch that was aborted, and then closed again, have been cleared away."""
        return bool(self._item.work.get("takenIn") and await self._context.running_jobs.count(self._item.id))

    async def _take_batch_in(self) -> None:
        context, item = self._context, self._item
        is_inherited = item.work.get("inherited") == State.VALIDATING
        # The Node validator has used up the messages that it refused, in a job that it began or split.
        is_counted = flag(item.settings.get("noStream")) and not is_inherited
        async with connect(context.settings.amqp_url) as connection:
            intake = BatchIntake(connection, context.running_jobs, item.id)
            await intake.take_decided(queues.all_for_loader(item.id, context.kinds) if is_inherited else [])
            await intake.take_undecided((self._total or 0) if is_counted else 0, context.settings.batch_wait_seconds)
        await self._lease.write({"work.takenIn": True, "work.saved": []})

    async def _read(self) -> Document | None:
        """Queue the records or, if they are to be validated, only see that the payload is sound.

        That way a broken payload fails the job at once, and not after hours of searching.
        """
        context, reader, report = self._context, self._reader(), SplitterReport()
        only_splits = not (self._steps.needs_deciding or self._kind.register)
        fail_on_error = self._fails_on_error()
        decisions = DecisionCheck(self._rules.decisions, self._instructions.operation)
        writer = OutcomeWriter(context.outcomes, self._lease, "read", [])
        async with emptied_queues(context, self._lease) as fenced:
            delivery = Delivery(context, self._lease, fenced, self._kind, self._steps, from_payload=True)
            try:
                async for entry in self._entries(reader):
                    outcome = self._steps.identify(Request(self._instructions, entry))
                    if only_splits and outcome.is_accepted and (refusal := self._steps.vet(outcome)):
                        outcome.verdict, outcome.result = refusal, None
                    report.add(outcome)
                    decisions.add(outcome)
                    self._progress.count(outcome)
                    if not outcome.is_accepted:
                        delivery.responses.add(outcome)
                        await writer.add(outcome)
                        continue
                    if only_splits and not (fail_on_error and report.error_count):
                        await delivery.add(outcome)
                    # Also if it is yet to be decided: should the job fail now, its report names every record.
                    await writer.add(replace(outcome, incoming=None, result=None))
            except BrokenPayloadError as error:
                report.broke_off(str(error))
            if self._kind.register and self._instructions.dry_run and not self._rehearsal:
                reader.notes.append(unseen_note(self._kind.register))
            report.warn_of_payload(reader.notes)
            await writer.flush()
            changes = await self._publish_report(report)
            if reader.notes:
                changes["payloadNotes"] = payload_notes(reader.notes)
            if failure := report.failure(fail_on_error=fail_on_error) or decisions.refusal:
                return changes | await delivery.fail(422, failure)
            if only_splits:
                return changes | await delivery.succeed()
        self._total = report.total
        changes |= {"work.fromPayload": True, "work.saved": []}
        await self._lease.write(changes | self._item.moved_to(State.PENDING_VALIDATION))
        await self._lease.write(self._item.moved_to(State.VALIDATING))
        return None

    def _fails_on_error(self) -> bool:
        if self._steps.must_be_whole:
            return True
        stated = flag(self._item.settings.get("failOnError"))
        return self._context.settings.fail_bulk_on_error if stated is None else stated

    async def _publish_report(self, report: SplitterReport) -> Document:
        document = report.document()
        await self._context.logs.add(self._item, [{"logItemType": "SPLITTER_LOG"} | document])
        keep = self._context.settings.keep_splitter_report
        changes: Document = {"blobSize": report.total}
        if keep == "ALL" or (keep == "ERROR" and report.error_count):
            changes["splitterReport"] = appended("splitterReport", [document])
        return changes

    async def _decide(self, runs: list[Document], run_name: str) -> list[Document]:
        """Save an outcome for each record that has none yet."""
        writer = OutcomeWriter(self._context.outcomes, self._lease, run_name, runs)
        self._progress.begin(Phase.VALIDATING, self._total)
        requests = (self._payload_requests if self._from_payload else self._batch_requests)(writer.saved)
        rehearsal = self._rehearsal if self._instructions.dry_run else None
        async for outcome in self._saved_outcomes(runs):
            self._steps.remember(outcome)
            if rehearsal:
                rehearsal.try_out(replace(outcome), self._steps)  # The later entries must see what it did.
            self._progress.count(outcome)
        if (reserving := self._rules.pipeline.profile.reservations).enabled:
            holder = Holder(self._item.id, "bulk", reserving.seconds_after_load)
            await self._steps.see_other_jobs(self._context.reservations, holder, writer.saved)
        self._progress.restart_clock()
        async with aclosing(self._decided(requests, writer.saved)) as outcomes:
            async for outcome in outcomes:
                if rehearsal:
                    rehearsal.try_out(outcome, self._steps)
                await writer.add(outcome)
                self._progress.count(outcome)
        await writer.flush()
        return writer.runs

    def _decided(self, requests: AsyncIterator[Request], saved: int) -> AsyncGenerator[Outcome, None]:
        """In order, and judged."""
        context, steps = self._context, self._steps
        if not is_worth_sharing(self._kind, steps, None if self._total is None else self._total - saved):
            return decide_all(steps, requests, context.settings.sru_concurrency)
        shared = SharedDeciding(context, self._lease, self._kind, steps, self._progress, self._rules.decisions)
        return judged(steps, shared.outcomes(requests, saved))

    async def _deliver(self, runs: list[Document]) -> Document:
        blockage = self._steps.blockage(self._progress.statuses)
        async with emptied_queues(self._context, self._lease) as fenced:
            delivery = Delivery(
                self._context, self._lease, fenced, self._kind, self._steps, from_payload=self._from_payload
            )
            if self._progress.refused or not delivery.is_for_kafka:  # Or else no outcome gives a message or a response.
                self._progress.begin(Phase.DELIVERING, self._progress.done)
                async for outcome in self._saved_outcomes(runs):
                    if not blockage or not outcome.is_accepted:
                        await delivery.add(outcome)
                    self._progress.count(outcome)
            if blockage:
                return await delivery.fail(409, blockage)
            ending = await delivery.succeed()
            if self._steps.dated_as and not self._instructions.dry_run:
                await self._refuse_if_superseded()
                await self._context.loaded_dates.note_loaded(self._steps.dated_as)
            return ending

    async def _refuse_if_superseded(self) -> None:
        file = self._steps.dated_as
        if file and (later := await self._context.loaded_dates.later_than(file)):
            cause = f"This file of {file.series} is dated {file.date}, and one dated {later} is already loaded."
            raise JobError(409, cause)

    def _saved_outcomes(self, runs: list[Document]) -> AsyncIterator[Outcome]:
        return self._context.outcomes.read(self._item.id, runs, self._kind.outcome_type)

    def _reader(self) -> PayloadReader:
        content_type, known = self._item.content_type, self._context.kinds.content_types
        if content_type not in known:
            raise JobError(415, f"Invalid content-type {excerpt(content_type)}. Use one of: {', '.join(known)}.")
        return PayloadReader.of_job(self._context.kinds, self._kind, self._steps)

    async def _entries(self, reader: PayloadReader) -> AsyncIterator[Entry]:
        async for entry in reader.read_stored(await self._context.payloads.open(self._item.id)):
            self._progress.share_read = reader.share_read
            yield entry

    async def _payload_requests(self, skipped: int) -> AsyncIterator[Request]:
        async for entry in self._entries(self._reader()):
            if entry.position > skipped:
                yield Request(self._instructions, entry, stand_in_id=f"{entry.position:09}")

    async def _batch_requests(self, skipped: int) -> AsyncIterator[Request]:
        count, decided_position = 0, None
        async for held in self._context.running_jobs.messages(self._item.id):
            if held.position == decided_position and not held.is_decided:  # Queued, but not yet acknowledged.
                decided_position = None
                continue
            decided_position = held.position if held.is_decided else None
            count += 1
            if count > skipped:
                headers = unpack_headers(held.headers)
                request = batch_request_of(self._item, self._rules, headers, held.body, held.position)
                yield replace(request, envelope=held.headers, is_decided=held.is_decided, is_missing=held.is_missing)
