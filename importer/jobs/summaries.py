"""The counts of a job that failed or was aborted, which its worker may never have written."""

from contextlib import suppress

from importer.jobs.progress import Progress
from importer.kinds.api import Kinds
from importer.report.rows import withheld_statuses
from importer.store.database import Document
from importer.store.items import Item
from importer.store.outcomes import OutcomesExpiredError, SavedOutcomes, saved_runs
from importer.store.states import State


def is_withheld(item: Item) -> bool:
    """Whether the job has failed before the loader took any of it."""
    loader_states = set(map(str, item.part("importJobState").values()))
    has_begun_loading = loader_states - {"EMPTY", "IN_QUEUE", "ABORT"} or item.document.get("handledIds")
    return item.state in (State.ERROR, State.ABORT) and not has_begun_loading


async def summary_of(item: Item, outcomes: SavedOutcomes, kinds: Kinds) -> Document:
    """As the job's report counts. A running job writes its summary and its outcomes at different moments."""
    summary, runs = item.part("summary"), saved_runs(item)
    if not is_withheld(item):
        return summary
    if runs and runs[-1]["through"] != summary.get("total"):
        with suppress(OutcomesExpiredError):
            progress = Progress()
            async for outcome in outcomes.read(item.id, runs, kinds.of(item.content_type).outcome_type):
                progress.count(outcome)
            return dict(progress.ended(succeeded=False)["summary"])
    return summary | {"statuses": withheld_statuses(summary["statuses"])} if summary else {}
