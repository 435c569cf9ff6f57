"""What our loader made of a job, for `importer show` and `importer report`."""

from collections import Counter
from collections.abc import AsyncIterator, Iterator

from importer.control.job_stores import JobStores
from importer.decision.outcome import Outcome, Reason, rejection
from importer.jobs.messages import RepeatedPositions
from importer.store.database import Document
from importer.store.items import Item
from importer.store.load_results import LoadResult
from importer.store.states import State

_MOST_SHOWN = 10
_REFUSALS = {
    "INVALID": (Reason.INVALID, "load_refused", "Mend the record, and send it again"),
    "CONFLICT": (Reason.HELD, "load_conflict", "Send the record again"),
    "ERROR": (Reason.FAILED, "load_unknown", "Look for the record in the catalogue before you send it again"),
}
_NEVER_LOADED = rejection(
    Reason.FAILED, "not_loaded", "The job ended before the loader had reported on this record.", _REFUSALS["ERROR"][2]
)


def _results_of(stores: JobStores, item: Item) -> AsyncIterator[LoadResult]:
    return stores.load_results.read(item.id, item.part("loading").get("chunks", {}))


def with_refusals(summary: Document, item: Item) -> Document:
    """The worker's counts, with each record that the loader did not load moved to its new status."""
    if not summary or not (not_loaded := item.part("loading").get("notLoaded")):
        return summary
    statuses: Counter[str] = Counter(summary["statuses"])
    for intended, refusals in not_loaded.items():
        statuses.update(refusals)
        statuses[intended] -= sum(refusals.values())
    return summary | {"statuses": dict(+statuses)}


def view_of(item: Item) -> Document | None:
    notes = item.part("loading")
    if not notes:
        return None
    counts = {key: sum(notes.get(key, {}).values()) for key in ("queued", "answered")}
    return counts | {"statuses": notes.get("statuses", {}), "waitingFor": notes.get("waitingFor", "")}


async def examples_of(stores: JobStores, item: Item) -> Document:
    """The first new ids and the first refusals."""
    statuses = item.part("loading").get("statuses", {})
    wanted_ids = min(statuses.get("CREATED", 0), _MOST_SHOWN)
    wanted_refusals = min(sum(statuses.get(status, 0) for status in _REFUSALS), _MOST_SHOWN)
    new_ids: list[str] = []
    refusals: list[Document] = []
    async for result in _results_of(stores, item):
        if result.cause and len(refusals) < wanted_refusals:
            refusals.append({"position": result.position, "status": result.status, "message": result.cause})
        elif result.status == "CREATED" and result.record_id and len(new_ids) < wanted_ids:
            new_ids.append(result.record_id)
        if len(new_ids) == wanted_ids and len(refusals) == wanted_refusals:
            break
    return {"firstNewIds": new_ids, "firstRefusals": refusals}


def detail_lines(loading: Document) -> Iterator[str]:
    counts = ", ".join(f"{count:,} {status}" for status, count in loading["statuses"].items())
    yield f"Loader:   {loading['answered']:,} of {loading['queued']:,} queued records{counts and ': '}{counts}"
    if loading["waitingFor"]:
        yield f"Waiting:  {loading['waitingFor']}"
    if new_ids := loading.get("firstNewIds"):
        more = loading["statuses"]["CREATED"] - len(new_ids)
        yield f"New ids:  {', '.join(new_ids)}" + (f" and {more:,} more. `importer report` has all." if more else "")
    for refusal in loading.get("firstRefusals", ()):
        yield f"Refused:  record {refusal['position']}, {refusal['status']}: {refusal['message']}"


async def outcomes_of(stores: JobStores, item: Item) -> AsyncIterator[Outcome]:
    """The job's outcomes, with the new ids and the loader's refusals."""
    results = {(result.position, result.repeat): result async for result in _results_of(stores, item)}
    has_broken_off = bool(results) and item.state in (State.ERROR, State.ABORT)
    repeats = RepeatedPositions()
    async for outcome in stores.outcomes_of(item):
        result = results.get((outcome.position, repeats.number_of(outcome.position)))
        if result and result.cause:
            reason, code, remedy = _REFUSALS[result.status]
            ids = (result.record_id,) if result.record_id else ()
            outcome.verdict = rejection(reason, code, result.cause, remedy, ids=ids)
        elif result:
            outcome.record_id = result.record_id
        elif has_broken_off and outcome.changes_catalogue:
            outcome.verdict = _NEVER_LOADED
        yield outcome
