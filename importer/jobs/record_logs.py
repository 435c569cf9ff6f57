"""What one outcome leaves in the `logs` collection."""

from importer.decision.merging import Merging, Validation
from importer.decision.outcome import Matching, Outcome, SimilarRecord, Skipped
from importer.jobs import messages, responses
from importer.report.account import account_with_sentences
from importer.report.rows import explanation_of
from importer.settings import Settings
from importer.store.database import Document
from matchers.engine import NO_QUERIES, PackageReport


def logs_of(outcome: Outcome, cataloger: str, settings: Settings, repeat: int = 0) -> list[Document]:
    """`repeat` tells apart the records of a batch that have one blobSequence."""
    if isinstance(outcome.verdict, Skipped) or outcome.incoming is None:
        return []
    logs: dict[str, Document] = {}
    if settings.log_input_record:
        logs["INPUT_RECORD_LOG"] = {"record": outcome.incoming.as_document()}
    if outcome.matching and (outcome.matching.matches or settings.log_no_matches):
        logs["MATCH_LOG"] = {"incomingRecord": outcome.incoming.as_document()} | _matching(outcome.matching)
    if outcome.merging:
        merging = _merging(outcome.record_id, outcome.merging)
        logs["MERGE_LOG"] = {"incomingRecord": outcome.incoming.as_document()} | merging
    if settings.log_result_record and outcome.is_accepted and (result := messages.record_to_load(outcome, repeat)):
        logs["RESULT_RECORD_LOG"] = {"record": result.as_document()}
    common = {"cataloger": cataloger} | responses.record_metadata(outcome) if logs else {}
    if repeat:
        common["repeatedSequence"] = repeat
    return [{"logItemType": kind} | common | content for kind, content in logs.items()]


def _matching(matching: Matching) -> Document:
    return {
        "matchResult": [_match(found) | {"matchSequence": place} for place, found in enumerate(matching.matches)],
        "possibleDuplicates": list(map(explanation_of, matching.near_misses)),
        "matcherReports": [_report(report) | {"matcherSequence": n} for n, report in enumerate(matching.reports, 1)],
    }


def _preference(validation: Validation) -> Document:
    return {"name": validation.message, "value": validation.preference or True}


def _merging(record_id: str, merging: Merging) -> Document:
    leader = "incomingRecord" if merging.validation.preference == "A" else "databaseRecord"
    return {
        "databaseId": record_id,
        "preference": _preference(merging.validation) | {"recordName": leader},
        "databaseRecord": merging.stored.as_document(),
        "mergedRecord": merging.merged.as_document(),
        "account": account_with_sentences(merging),
    }


def _match(found: SimilarRecord) -> Document:
    validation = found.validation
    if validation and validation.is_allowed:
        verdict: Document = {"action": "merge", "preference": _preference(validation)}
    else:
        message = validation.message if validation else "Match validation was not asked for."
        verdict = {"action": False, "preference": False, "message": message}
    return verdict | {
        "probability": found.score.probability,
        "candidate": {"id": found.name, "record": found.record.as_document()},
        "explanation": explanation_of(found),
    }


def _report(report: PackageReport) -> Document:
    if not report.searched:
        return {"matcherName": report.name, "matcherErrored": True, "matcherError": NO_QUERIES}
    return {
        "matcherName": report.name,
        "matchAmount": len(report.match_ids),
        "candidateCount": report.candidates,
        "conversionFailureCount": report.unusable,
        "matchStatus": {"status": not report.stop_reason, "stopReason": report.stop_reason},
        "matchIds": list(report.match_ids),
    }
