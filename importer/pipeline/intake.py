"""The pipeline's first step, and all that a job which only splits its file needs: was it read, and what is it?"""

from importer.decision.outcome import Description, Outcome, Reason, Rejected, Skipped, rejection
from importer.decision.request import Operation, Request
from importer.marc.entry import Entry
from importer.marc.wire import WireRecord
from importer.problem import Problem, excerpt
from importer.profiles import Profile
from importer.rules import description, identity
from importer.rules.unicode_form import normalised

_OVERSIZED_DESCRIPTION = rejection(
    Reason.UNREADABLE,
    "too_large",
    f"The title and identifiers come to more than {description.MAX_DESCRIPTION_BYTES} bytes.",
    "Shorten 245 $a, or remove identifiers",
)
_NEVER_ARRIVED = rejection(
    Reason.NEVER_ARRIVED,
    "never_arrived",
    "The job's blobSize counts this record, but its message never came, or its request was empty.",
    "Send the record again in a new job",
)


def identify(request: Request, profile: Profile) -> Outcome:
    entry, operation = request.entry, request.instructions.operation
    outcome = Outcome(entry.position, operation, repairs=entry.warnings, envelope=request.envelope)
    outcome.note_codes = profile.note_codes
    if request.is_missing:
        outcome.verdict = _NEVER_ARRIVED
        return outcome
    if entry.problem:
        refuse_unreadable(outcome, entry.problem, entry.raw)
        return outcome
    if entry.record:
        outcome.incoming = outcome.result = normalised(entry.record, profile)
        outcome.description = describe(entry.record, request, profile)
        if description.is_too_long(outcome.description):
            outcome.description, outcome.verdict = None, _OVERSIZED_DESCRIPTION
            return outcome
    if operation is not Operation.CREATE:
        _set_record_id(outcome, request.record_id or _stated_id(entry, profile), profile)
    elif entry.record and not (
        request.is_decided or profile.fixes.create_deleted_records or profile.actions.withdrawal
    ):
        _skip_if_withdrawn(outcome, entry.record, profile)
    return outcome


def describe(record: WireRecord, request: Request, profile: Profile) -> Description:
    return description.describe(
        record,
        source_tag=profile.fields.source_id,
        every_source_id=request.instructions.operation is Operation.CREATE,
        stand_in_id=request.stand_in_id,
    )


def _skip_if_withdrawn(outcome: Outcome, record: WireRecord, profile: Profile) -> None:
    if mark := identity.deletion_mark(record, profile):
        cause = "The record is marked as deleted, so it is a withdrawal and was not created"
        remedy = "Remove the title from the catalogue if it is there, or set fixes.create_deleted_records to load it"
        outcome.warnings = [Problem("withdrawal", mark, cause, remedy)]
        outcome.verdict, outcome.result = Skipped(f"{cause}. {remedy}.", is_withdrawal=True), None


def refuse_unreadable(outcome: Outcome, problem: Problem, raw: bytes) -> None:
    outcome.verdict, outcome.raw = Rejected(Reason.UNREADABLE, str(problem), (problem,)), raw


def _stated_id(entry: Entry, profile: Profile) -> str:
    return identity.stated_id(entry.record, profile) if entry.record else ""


def _set_record_id(outcome: Outcome, stated: str, profile: Profile) -> None:
    outcome.record_id = identity.valid_id(stated, profile) or ""
    if not outcome.record_id:
        cause = f"{excerpt(stated)} is not a catalogue id" if stated else "The catalogue id is missing"
        problem = Problem("no_id", profile.identity.id_field, cause, "Put the id of the record to change there")
        message = f"Invalid payload! Record {outcome.position} has no valid id for {outcome.operation}. {problem}"
        outcome.verdict = Rejected(Reason.NO_ID, message, (problem,))
