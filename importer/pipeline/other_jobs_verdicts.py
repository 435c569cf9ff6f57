"""What another job's new record, or its update, means for a record of this job."""

import hashlib

import msgspec

from importer.decision.outcome import Outcome, Reason, Rejected, SimilarRecord, rejection
from importer.marc.wire import WireRecord


def duplicate_of(found: SimilarRecord, *, is_loaded: bool) -> Rejected:
    if is_loaded:
        message = f"Duplicate of {found.name}, which has just been loaded"
        remedy = "Leave it out. To merge it, send it again once the catalogue's search shows that record"
    else:
        message = f"Duplicate of {found.name}, which is waiting to be loaded"
        remedy = "Leave it out. Send it again if that job fails, or to merge it once that job is loaded"
    return rejection(Reason.DUPLICATE, "duplicate_in_other_job", message, remedy)


def second_update(record_id: str, job: str, position: int, *, is_loaded: bool) -> Rejected:
    if is_loaded:
        message = f"Record {position} in job {job} has just updated {record_id}, and this one would undo that"
        remedy = "Send it again once the catalogue's search shows that update"
    else:
        message = f"Record {position} in job {job} already updates {record_id}, and this one would undo that"
        remedy = "Send it again once that job is loaded"
    return rejection(Reason.CONFLICT, "update_in_other_job", message, remedy, ids=(record_id,))


def merged_into(outcome: Outcome) -> str:
    """The digest of the catalogue's record, as the merge found it. Empty if the update is no merge."""
    return _digest(outcome.merging.stored) if outcome.merging else ""


def builds_on(outcome: Outcome, loaded: WireRecord, made_from: str) -> bool:
    """Whether an update may follow another job's loaded one: a merge must have been made from that one's result."""
    if outcome.merging is None:  # It replaces the record, whatever that holds by now.
        return True
    stored = outcome.merging.stored
    if made_from:
        return _digest(stored) != made_from or _data_fields(loaded) == _data_fields(stored)
    return _data_fields(loaded) <= _data_fields(stored)


def _digest(record: WireRecord) -> str:
    return hashlib.sha256(msgspec.json.encode(record)).hexdigest()


def _data_fields(record: WireRecord) -> set[str]:
    return {str(field) for field in record.fields if field.value is None}
