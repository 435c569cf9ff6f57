"""Writing each record once to a target that takes no idempotency key.

The intent is saved before the call, and the receipt after it. An intent with no receipt means that the call may
have taken effect: the record is looked for, and if that proves nothing it is reported and not sent again.
"""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from importer.catalogue import Catalogue
from importer.catalogue.digests import digest_of
from importer.catalogue.targets.api import KeyedTarget, RecordRefusedError, ReplyLostError, Target, TargetAwayError
from importer.load.keyed import write_keyed
from importer.load.lost_creates import ids_of_copies
from importer.load.own_copies import is_as_sent
from importer.load.patience import patiently
from importer.load.plans import Plan, plan_for, receipt_for, searched_copy
from importer.load.writes import Journal, Receipt, Write
from importer.marc.wire import WireRecord
from importer.problem import UsageError
from importer.profiles import Profile
from importer.rules.identity import deletion_mark, valid_id

_TRIES = 3  # For a call that is known to have done nothing, although the target did not say so.
_REMEMBERED_IDS = 10_000
_FORMER_COPIES = "/before"  # Added to the load's name, to keep these apart from its receipts.


@dataclass
class _Lost:
    """A call whose fate is not known."""

    cause: str


class RemoteDestination:
    def __init__(self, target: Target, journal: Journal, profile: Profile, catalogue: Catalogue | None = None) -> None:
        """`catalogue` searches the same records as the target holds. The caller closes it."""
        self._target = target
        self._journal = journal
        self._profile = profile
        self._catalogue = catalogue
        self._created_ids: deque[str] = deque(maxlen=_REMEMBERED_IDS)

    async def close(self) -> None:
        await self._target.close()

    async def write(self, load: str, writes: Sequence[Write]) -> list[Receipt]:
        receipts = dict(await self._journal.receipts(load, [write.key for write in writes]))
        self._created_ids.extend(receipt.record_id for receipt in receipts.values() if receipt.action == "create")
        waiting = list({write.key: write for write in writes if write.key not in receipts}.values())
        if isinstance(self._target, KeyedTarget):
            for receipt in await write_keyed(self._target, load, waiting, self._profile, self._catalogue):
                await self._journal.save(load, receipt)
                receipts[receipt.key] = receipt
        else:
            await self._look_again(load, writes, receipts)
            for write in waiting:
                receipt = await self._write_one(load, write)
                await self._journal.save(load, receipt)
                receipts[write.key] = await self._with_stored_digest(load, receipt)
        return [receipts[write.key] for write in writes]

    async def _look_again(self, load: str, writes: Sequence[Write], receipts: dict[str, Receipt]) -> None:
        """The search index may have caught up with a create that an earlier run reported as unknown."""
        for write in writes:
            is_open = write.action == "create" and write.key in receipts and receipts[write.key].result == "unknown"
            if is_open and (found := await patiently(partial(self._look_for_new, write))):
                await self._journal.save(load, found)
                receipts[write.key] = await self._with_stored_digest(load, found)

    async def _write_one(self, load: str, write: Write) -> Receipt:
        cause = ""
        for _ in range(_TRIES):
            outcome = await patiently(partial(self._attempt, load, write))
            if isinstance(outcome, Receipt):
                return outcome
            if receipt := await patiently(partial(self._learn_fate, load, write, outcome)):
                return receipt
            await self._journal.withdraw(load, write.key)
            cause = outcome.cause
        return receipt_for(write, "refused", f"{cause}. The record is unchanged after {_TRIES} tries.")

    async def _attempt(self, load: str, write: Write) -> Receipt | _Lost:
        """While the target is waited for, no intent stands, so that a kill then costs nothing."""
        if not await self._journal.intend(load, write.key):
            return _Lost("The load was stopped while this record was being sent")
        is_sent = False
        try:
            plan = plan_for(write, await self._current(write), self._profile, is_own=self._target.can_fetch)
            if isinstance(plan, Receipt):
                return plan
            if plan.before:
                await self._keep_former_copy(load, write, plan.before)
            is_sent = True
            return await self._send(write, plan)
        except RecordRefusedError as error:
            return receipt_for(write, "refused", str(error))
        except BaseException as error:
            if not is_sent or isinstance(error, TargetAwayError | UsageError):
                await self._journal.withdraw(load, write.key)
            raise

    async def _send(self, write: Write, plan: Plan) -> Receipt | _Lost:
        record_id = write.record_id
        try:
            if plan.record is None:
                await self._target.delete(record_id)
            elif plan.is_new:
                record_id = await self._target.create(plan.record)
                record_id = valid_id(record_id, self._profile) or record_id
                self._created_ids.append(record_id)
            else:
                await self._target.update(record_id, plan.record)
        except ReplyLostError as error:
            return _Lost(str(error))
        return plan.done(write, record_id, self._profile)

    async def _learn_fate(self, load: str, write: Write, lost: _Lost) -> Receipt | None:
        """None if the call is proved to have done nothing."""
        unknown = receipt_for(
            write, "unknown", f"{lost.cause}. It was not sent again: look in the catalogue to see whether it got there."
        )
        if write.action == "create":
            return await self._look_for_new(write) or unknown
        if not self._target.can_fetch:
            return unknown
        try:
            current = await self._fetch(write.record_id)
        except RecordRefusedError:
            return unknown
        is_gone = current is None or bool(deletion_mark(current, self._profile))
        before = await self._former_copy(load, write)
        if write.action == "undelete" and current is None:
            return await self._look_for_new(write) or unknown
        if write.action == "update":
            has_effect = bool(current and write.record and is_as_sent(current, write.record, self._profile))
        else:
            has_effect = is_gone == (write.action == "delete")
        if has_effect:
            return Plan(current, before).done(write, write.record_id, self._profile)
        expected = digest_of(before, self._profile) if before else write.made_from
        if current and digest_of(current, self._profile) == expected:
            return None
        # That the record is still there proves that it was not deleted. The next attempt checks it for changes.
        return replace(unknown, before=before) if write.action == "update" else None

    async def _look_for_new(self, write: Write) -> Receipt | None:
        if not self._catalogue or not write.record:
            return None
        found = await ids_of_copies(write.record, self._catalogue, self._profile)
        # A load may hold the same record twice, and the first one's id proves nothing about the second.
        found = [record_id for record_id in found if record_id not in self._created_ids]
        if len(found) != 1:
            return None
        self._created_ids.append(found[0])
        note = "No reply came, but a search found the record as it was sent."
        return Plan(write.record, note=note).done(write, found[0], self._profile)

    async def _keep_former_copy(self, load: str, write: Write, before: WireRecord) -> None:
        """An undo needs it even if the load is killed before the receipt is saved."""
        provisional = Receipt(write.key, write.action, "unknown", write.record_id, before=before)
        await self._journal.save(load + _FORMER_COPIES, provisional)

    async def _former_copy(self, load: str, write: Write) -> WireRecord | None:
        kept = await self._journal.receipts(load + _FORMER_COPIES, [write.key])
        return kept[write.key].before if kept else None

    async def _current(self, write: Write) -> WireRecord | None:
        if write.action == "create":
            return None
        if self._target.can_fetch:
            return await self._fetch(write.record_id)
        return await searched_copy(write, self._catalogue)

    async def _fetch(self, record_id: str) -> WireRecord | None:
        """A target that fails on this one record must not hold up the others for ever."""
        for _ in range(_TRIES):
            try:
                return await self._target.fetch(record_id)
            except ReplyLostError as error:
                cause = str(error)
        raise RecordRefusedError(f"Record {record_id} cannot be read: {cause}. See the catalogue's log.")

    async def _with_stored_digest(self, load: str, receipt: Receipt) -> Receipt:
        """A catalogue changes what it saves, and an undo compares with that. The id is safe in the journal by now."""
        if receipt.result != "done" or receipt.action == "delete" or not (receipt.record_id and self._target.can_fetch):
            return receipt
        stored = None
        with suppress(RecordRefusedError):
            stored = await patiently(partial(self._fetch, receipt.record_id))
        if stored and (digest := digest_of(stored, self._profile)) != receipt.digest:
            receipt = replace(receipt, digest=digest)
            await self._journal.save(load, receipt)
        return receipt
