"""What to send for a write, given the record as it is now."""

from dataclasses import dataclass

from importer.catalogue import Catalogue, SearchError
from importer.catalogue.digests import digest_of
from importer.catalogue.targets.api import RecordRefusedError
from importer.catalogue.targets.shaping import with_stated_id, with_status
from importer.load.own_copies import based_on_own_copy
from importer.load.writes import Receipt, Result, Write
from importer.marc.wire import WireRecord, from_pymarc
from importer.profiles import Profile
from importer.rules.identity import deletion_mark


@dataclass(frozen=True)
class Plan:
    record: WireRecord | None  # None: it is deleted.
    before: WireRecord | None = None
    is_new: bool = False
    note: str = ""

    def done(self, write: Write, record_id: str, profile: Profile) -> Receipt:
        digest = digest_of(self.record, profile) if self.record and write.action != "delete" else ""
        return Receipt(write.key, write.action, "done", record_id, self.note, digest, self.before)


def receipt_for(write: Write, result: Result, message: str) -> Receipt:
    return Receipt(write.key, write.action, result, write.record_id, message)


def plan_for(write: Write, current: WireRecord | None, profile: Profile, *, is_own: bool) -> Plan | Receipt:
    """A receipt if nothing is to be sent. Unless `current` is the target's own copy, its absence proves nothing."""
    if write.record is None and write.action in ("create", "update"):
        return receipt_for(write, "refused", f"There is no record to {write.action}. Send one.")
    if write.action == "create":
        return Plan(write.record, is_new=True)
    if not write.record_id:
        return receipt_for(write, "refused", f"The record's id is not known. Do the {write.action} in the catalogue.")
    if write.action == "undelete":
        return _undeletion(write, current, profile)
    if current is None and is_own:
        result: Result = "conflict" if write.made_from else "refused"
        return receipt_for(
            write, result, f"Record {write.record_id} is not in the catalogue. It may have been deleted."
        )
    if current and write.made_from and digest_of(current, profile) != write.made_from:
        cause = f"Record {write.record_id} has been changed in the catalogue meanwhile, and was left as it is"
        return receipt_for(write, "conflict", f"{cause}. Load the record again.")
    if write.action == "delete" or write.record is None:
        return Plan(None, current)
    record, note = based_on_own_copy(write.record, current if is_own else None, profile)
    if not is_own:  # Only the record itself can then say which one it replaces.
        record = with_stated_id(record, write.record_id, profile)
    return Plan(record, current, note=note)


def _undeletion(write: Write, current: WireRecord | None, profile: Profile) -> Plan | Receipt:
    if current and not deletion_mark(current, profile):
        return receipt_for(write, "refused", f"Record {write.record_id} is not deleted, and was left as it is.")
    if current:
        return Plan(write.record or with_status(current, "c"), current)
    if write.record is None:
        return receipt_for(write, "refused", "This catalogue cannot bring a deleted record back. Load it as a new one.")
    return Plan(write.record, is_new=True, note=f"Record {write.record_id} was made again, under a new id.")


async def searched_copy(write: Write, catalogue: Catalogue | None) -> WireRecord | None:
    """The nearest thing to the current record, for a target that cannot be read. Raises OutageError."""
    if catalogue is None or write.action not in ("update", "delete") or not write.record_id:
        return None
    try:
        record = await catalogue.fetch(write.record_id)
    except SearchError as error:
        raise RecordRefusedError(f"Record {write.record_id} cannot be checked for changes: {error}") from None
    return from_pymarc(record) if record else None
