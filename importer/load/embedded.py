"""Loading into the embedded catalogue, where a record and its receipt are saved in one transaction."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeVar

from importer.catalogue.digests import digest_of
from importer.catalogue.embedded import EmbeddedCatalogue, retry_while_busy
from importer.kinds.register import Applied, Register
from importer.load.own_ids import with_own_id
from importer.load.receipt_book import RECEIPT_TABLES, ReceiptBook
from importer.load.registers import EntryWrite, apply_once
from importer.load.writes import Receipt, Result, Write
from importer.marc.wire import WireRecord
from importer.profiles import Profile
from importer.profiles.pattern import first_matching_tag
from importer.rules.identity import DELETED_STATUSES

T = TypeVar("T")
_LEADER_LENGTH = 24


class EmbeddedDestination:
    def __init__(self, path: Path, profile: Profile, *, is_undoing: bool = False) -> None:
        """With `is_undoing`, a record is stored just as it is given, and a deleted one leaves no marked record."""
        self._catalogue = EmbeddedCatalogue(path, profile)
        self._book = ReceiptBook(self._catalogue.database)
        self._profile = profile
        self._is_undoing = is_undoing
        # One thread: the event loop goes on meanwhile, and the file is not closed under a write that was cancelled.
        self._thread = ThreadPoolExecutor(1)

    @classmethod
    async def open(cls, path: Path, profile: Profile, *, is_undoing: bool = False) -> "EmbeddedDestination":
        destination = cls(path, profile, is_undoing=is_undoing)
        try:
            await destination._in_turn(destination._prepare)
        except BaseException:
            await destination.close()
            raise
        return destination

    async def write(self, load: str, writes: Sequence[Write]) -> list[Receipt]:
        return await self._in_turn(partial(self._write_all, load, writes))

    async def apply(
        self, load: str, register: Register, profile: Profile, entries: Sequence[EntryWrite]
    ) -> list[Applied]:
        """As `write`, for the entries that a kind keeps beside the records."""

        def apply_all() -> list[Applied]:
            with self._catalogue.transaction():
                return apply_once(self._catalogue.database, load, register, profile, entries)

        return await self._in_turn(apply_all)

    async def close(self) -> None:
        await self._in_turn(self._catalogue.close)
        self._thread.shutdown()

    async def _in_turn(self, work: Callable[[], T]) -> T:
        loop = asyncio.get_running_loop()
        return await retry_while_busy(lambda: loop.run_in_executor(self._thread, work))

    def _prepare(self) -> None:
        self._catalogue.prepare()
        with self._catalogue.transaction():
            for statement in RECEIPT_TABLES:
                self._catalogue.database.execute(statement)

    def _write_all(self, load: str, writes: Sequence[Write]) -> list[Receipt]:
        with self._catalogue.transaction():
            saved = self._book.find(load, [write.key for write in writes])
            receipts = []
            for write in writes:
                if (receipt := saved.get(write.key)) is None:
                    receipt = saved[write.key] = self._write(load, write)
                    self._book.save(load, receipt)
                receipts.append(receipt)
            return receipts

    def _write(self, load: str, write: Write) -> Receipt:
        if write.record is None and write.action in ("create", "update"):
            return _not_written(write, "refused", "The request holds no record")
        if write.record and len(write.record.leader) != _LEADER_LENGTH:
            return _not_written(write, "refused", f"The leader does not have {_LEADER_LENGTH} characters")
        if write.action == "create" and write.record:
            record_id = self._catalogue.new_id()
            return self._store(load, write, record_id, with_own_id(write.record, record_id, self._profile), None)
        stored = self._catalogue.get(write.record_id)
        if stored is None:
            return _not_written(write, "refused", f"The catalogue has no record {write.record_id}")
        if write.made_from and write.made_from != digest_of(stored, self._profile):
            return _not_written(write, "conflict", f"Record {write.record_id} has been changed meanwhile")
        self._catalogue.remove(write.record_id, load)
        if self._is_undoing and write.action == "delete":
            return Receipt(write.key, write.action, "done", write.record_id, before=stored)
        return self._store(load, write, write.record_id, self._changed(write, stored), stored)

    def _changed(self, write: Write, stored: WireRecord) -> WireRecord:
        if self._is_undoing and write.record:
            return write.record
        record = with_own_id(write.record, write.record_id, self._profile, stored) if write.record else stored
        is_marked = record.leader[5] in DELETED_STATUSES
        if write.action == "delete" and not is_marked:
            return _with_status(record, "d")
        if write.action == "undelete":
            marks = self._profile.fields.deleted
            unmarked = [f for f in record.fields if not first_matching_tag(WireRecord(record.leader, [f]), marks)]
            return _with_status(WireRecord(record.leader, unmarked), "c" if is_marked else record.leader[5])
        return record

    def _store(self, load: str, write: Write, record_id: str, record: WireRecord, before: WireRecord | None) -> Receipt:
        self._catalogue.add(record_id, record, load)
        digest = digest_of(record, self._profile)
        return Receipt(write.key, write.action, "done", record_id, digest=digest, before=before)


def _not_written(write: Write, result: Result, cause: str) -> Receipt:
    return Receipt(write.key, write.action, result, write.record_id, f"{cause}.")


def _with_status(record: WireRecord, status: str) -> WireRecord:
    return WireRecord(f"{record.leader[:5]}{status}{record.leader[6:]}", record.fields)
