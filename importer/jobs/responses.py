"""Outcomes in the protocol's words: the statuses and entries that the REST API's clients read."""

from typing import assert_never

from importer.decision.outcome import Accepted, Outcome, Reason, Rejected, Skipped
from importer.report.rows import status_of
from importer.store.database import Document

NO_ID = "000000000"
_MOST_REPAIR_NOTES = 10
_STATUSES: dict[Reason, tuple[int, str | int]] = {
    Reason.UNREADABLE: (422, "UNPROCESSABLE_ENTITY"),
    Reason.NO_ID: (422, "UNPROCESSABLE_ENTITY"),
    Reason.INVALID: (422, "UNPROCESSABLE_ENTITY"),
    Reason.BAD_REQUEST: (400, 400),
    Reason.NOT_FOUND: (404, "NOT_FOUND"),
    Reason.FORBIDDEN: (403, "FORBIDDEN"),
    Reason.CONFLICT: (409, "CONFLICT"),
    Reason.HELD: (409, "CONFLICT"),
    Reason.DUPLICATE: (409, "DUPLICATE"),
    Reason.FAILED: (500, 500),
    Reason.UNAVAILABLE: (503, 503),
    Reason.NEVER_ARRIVED: (408, 408),
}


def http_status(rejected: Rejected) -> int:
    return _STATUSES[rejected.reason][0]


def _detailed_status(outcome: Outcome) -> str | int:
    match verdict := outcome.verdict:
        case Accepted():
            return status_of(outcome)
        case Skipped(is_withdrawal=True):
            return "SKIPPED_WITHDRAWAL"
        case Skipped() if verdict.rule:
            return "SKIPPED_BY_RULE"
        case Skipped():
            return "SKIPPED_UPDATE" if verdict.same_source_version else "SKIPPED_CHANGE"
        case Rejected():
            return _STATUSES[verdict.reason][1]
        case _:
            assert_never(verdict)


def record_metadata(outcome: Outcome) -> Document:
    description = outcome.description
    if description is None:
        return {"blobSequence": outcome.position}
    return {
        "sourceIds": description.source_ids,
        "blobSequence": outcome.position,
        "title": description.title,
        "standardIdentifiers": description.standard_identifiers,
    }


def notes(outcome: Outcome) -> list[str]:
    if not outcome.repairs:
        return outcome.notes
    repairs = [
        f"{'Note' if repair.code in outcome.note_codes else 'Warning'}: {repair}"
        for repair in dict.fromkeys(outcome.repairs)
    ]
    if len(repairs) > _MOST_REPAIR_NOTES:
        repairs[_MOST_REPAIR_NOTES:] = [f"Warning: and {len(repairs) - _MOST_REPAIR_NOTES} more."]
    return outcome.notes + repairs


def refusal_message(rejected: Rejected, *, from_payload: bool) -> str:
    if rejected.reason is not Reason.UNREADABLE:
        return rejected.message
    return f"{'Record is invalid' if from_payload else 'Parsing input data failed'}. {rejected.message}"


def dry_run_message(outcome: Outcome, fix_type: str) -> str:
    return f"{outcome.intention(fix_type)} - Noop."


def response(outcome: Outcome, *, dry_run: bool, from_payload: bool = False, if_accepted: str = "") -> Document:
    """The entry in `records` of a record that was not queued."""
    entry: Document = {
        "databaseId": outcome.record_id or NO_ID,
        "recordMetadata": record_metadata(outcome),
        "recordStatus": status_of(outcome),
        "detailedRecordStatus": _detailed_status(outcome),
    }
    verdict = outcome.verdict
    if not isinstance(verdict, Rejected):
        last = [verdict.message, *(["Noop."] if dry_run else [])] if isinstance(verdict, Skipped) else [if_accepted]
        return entry | {"message": " - ".join([*notes(outcome), *last])}
    entry["message"] = refusal_message(verdict, from_payload=from_payload)
    if verdict.ids or verdict.reason is Reason.UNREADABLE:
        entry["ids"] = list(verdict.ids)
    if verdict.problems and verdict.problems[0].remedy not in verdict.message:
        entry["remedy"] = verdict.problems[0].remedy
    return entry
