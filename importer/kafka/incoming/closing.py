"""Making jobs of a file's stored messages. Every write here may be repeated, by this process or another."""

import asyncio
import uuid
from collections.abc import AsyncIterator, Iterator
from itertools import chain

import structlog

from importer.control.enqueue import Fingerprint, NewJob
from importer.control.job_stores import JobStores
from importer.kafka.incoming.incomplete import faults_of, usual_total
from importer.kafka.incoming.messages import Message, batches_of, messages_in
from importer.kafka.incoming.rows import HEADER
from importer.kafka.incoming.sendings import Sending, Sendings
from importer.kinds.kbart.line import CONTENT_TYPE
from importer.marc.entry import BrokenPayloadError
from importer.store.database import Document
from importer.store.files import file_id_of
from importer.store.kafka_lines import Closing, KafkaLines, unless_inserted
from importer.store.kafka_part import new_part
from importer.store.states import State

log = structlog.get_logger()

_CATALOGER = "KAFKA"


class FileCloser:
    def __init__(self, stores: JobStores, lines: KafkaLines, closing: Closing, idle_ms: int) -> None:
        self._stores, self._lines, self._closing, self._idle_ms = stores, lines, closing, idle_ms
        self._sendings = Sendings()
        # For each partition, the highest offset and timestamp that a closing has taken.
        self._marks: dict[str, list[int]] = dict(closing.memory.get("marks", {}))
        self._last_job: Document | None = closing.memory.get("job")
        self._has_messages = False

    async def close(self) -> None:
        closing, sendings = self._closing, self._sendings
        if not await self._load():
            return
        whole = await asyncio.to_thread(sendings.take_whole)
        if self._has_messages and not whole and not closing.is_idle:
            await self._lines.withdraw(closing)
            return
        for number, sending in enumerate(whole):
            await self._give_up(f"before {number}", before=sending.first)
            if sending.faults:
                await self._refuse(str(number), sending.total, sending.faults)
            else:
                await self._make_job(str(number), sending)
        if closing.is_idle:
            await self._give_up("rest", before=float("inf"))
        for number, batch in enumerate(batches_of(closing.file, sendings.rest(), closing.id)):
            await self._lines.add([batch], f"{closing.id}.{number}")
        await self._lines.finish(closing, {"marks": self._marks, "job": self._last_job})

    async def _load(self) -> bool:
        """False if another process has finished this closing."""
        for batch_id in self._closing.batches:
            batch = await self._lines.batch(batch_id)
            if batch is None:
                await self._lines.withdraw(self._closing)  # In case it was deleted by hand.
                return False
            if batch.left_by is None:
                messages = [message for message in messages_in(batch) if not self._was_taken(message)]
            else:
                messages = messages_in(batch) if batch.left_by == self._closing.previous_id else []
            for message in messages:
                offset, timestamp = self._marks.get(str(message.partition), (-1, -1))
                self._marks[str(message.partition)] = [max(offset, message.offset), max(timestamp, message.timestamp)]
            self._sendings.add(messages)
            self._has_messages |= bool(messages)
        return True

    def _was_taken(self, message: Message) -> bool:
        """A topic that is made anew uses the same offsets again, but at a later time."""
        mark = self._closing.memory.get("marks", {}).get(str(message.partition))
        return bool(mark) and message.offset <= mark[0] and message.timestamp <= mark[1]

    def _new_job(self, name: str, total: int, faults: list[str]) -> NewJob:
        file = self._closing.file
        job = str(uuid.uuid5(uuid.UUID(self._closing.id), name))
        settings = {"prio": False, "noStream": False, "encoding": "utf-8"}
        settings |= {"force": "_FORCE" in file, "bypass": "_BYPASS" in file}
        part = new_part(file, total, [{"line": None, "message": fault} for fault in faults])
        more = {"_id": file_id_of(job), "fileName": file, "contentType": CONTENT_TYPE} | part
        return NewJob("CREATE", settings, _CATALOGER, more, job)

    async def _make_job(self, name: str, sending: Sending) -> None:
        new_job, fingerprint = self._new_job(name, sending.total, []), Fingerprint()
        self._last_job = {"id": new_job.id, "total": sending.total, "ended": sending.ended}
        if await self._stores.bulk.get(new_job.id):
            return
        await self._stores.payloads.store(
            new_job.id, map(fingerprint.add, chain([HEADER], self._sendings.rows(sending)))
        )
        with unless_inserted():
            await new_job.insert(self._stores.bulk, State.PENDING_QUEUING, **fingerprint.item_keys())
            log.info("file gathered", file=self._closing.file, lines=sending.total, correlationId=new_job.id)

    async def _refuse(self, name: str, total: int, faults: list[str]) -> None:
        new_job = self._new_job(name, total, faults)
        with unless_inserted():
            await new_job.insert(self._stores.bulk, State.ERROR, errorStatus=422, errorMessage=" ".join(faults[:3]))
            log.warning("file refused", file=self._closing.file, cause=faults[0], correlationId=new_job.id)

    async def _give_up(self, name: str, before: float) -> None:
        rest = self._sendings.rest
        if next(rest(before), None) is None:
            return
        if await self._repeat_last_job(rest(before)):
            log.info("repeated lines passed over", file=self._closing.file)
        else:
            total, other_totals = usual_total(rest(before))
            await self._refuse(name, total, faults_of(rest(before), total, other_totals))
        self._sendings.forget(before)

    async def _repeat_last_job(self, by_line: Iterator[Message]) -> bool:
        """Whether these are late repeats. Several that start at the first line are a sending that broke off."""
        if not (job := self._last_job):
            return False
        message, lines, has_first = next(by_line, None), 0, False
        try:
            async for row in self._rows_of(job["id"]):
                if message and message.data == row:
                    lines, has_first = lines + 1, has_first or message.line == 0
                while message and message.data == row:
                    if message.total != job["total"] or message.timestamp > job["ended"] + self._idle_ms:
                        return False
                    message = next(by_line, None)
                if message is None:
                    return not has_first or lines == 1
        except BrokenPayloadError:  # The job has been purged.
            pass
        return False

    async def _rows_of(self, job: str) -> AsyncIterator[bytes]:
        unfinished = b""
        async for chunk in (await self._stores.payloads.open(job)).read():
            *rows, unfinished = (unfinished + chunk).split(b"\n")
            for row in rows:
                yield row + b"\n"
