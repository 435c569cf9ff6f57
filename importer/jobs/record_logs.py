"""What one outcome leaves in the `logs` collection."""

from importer.jobs import messages, responses
from importer.outcome import Outcome, Skipped
from importer.settings import Settings
from importer.store.database import Document


def logs_of(outcome: Outcome, cataloger: str, settings: Settings) -> list[Document]:
    if isinstance(outcome.verdict, Skipped) or outcome.incoming is None:
        return []
    logs: dict[str, Document] = {}
    if settings.log_input_record:
        logs["INPUT_RECORD_LOG"] = {"record": outcome.incoming.as_document()}
    if settings.log_result_record and outcome.is_accepted and (result := messages.record_to_load(outcome)):
        logs["RESULT_RECORD_LOG"] = {"record": result.as_document()}
    common = {"cataloger": cataloger} | responses.record_metadata(outcome) if logs else {}
    return [{"logItemType": kind} | common | content for kind, content in logs.items()]
