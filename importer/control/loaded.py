"""What our loader made of a job, for `importer show` and `importer report`."""

from collections import Counter
from collections.abc import AsyncIterator, Iterator

import msgspec

from importer.control.job_stores import JobStores
from importer.decision.outcome import Outcome, Reason, rejection
from importer.decision.request import Operation
from importer.jobs.messages import RepeatedPositions
from importer.kinds.register import REJECTED, Applied, RegisterOutcome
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


def _own_queues_of(item: Item) -> set[str]:
    """Those of a register. The loader keeps such a job's summary up to date itself."""
    return set(item.part("loading").get("queued", {})) - set(Operation)


def with_refusals(summary: Document, item: Item) -> Document:
    """The worker's counts, with each record that the loader did not load moved to its new status."""
    if not summary or _own_queues_of(item) or not (not_loaded := item.part("loading").get("notLoaded")):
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
    own = _own_queues_of(item)
    view = _counts(notes, set(Operation), "statuses") | {"waitingFor": notes.get("waitingFor", "")}
    return view | {"entries": _counts(notes, own, "entryStatuses")} if own else view


def _counts(notes: Document, queues: set[str], statuses: str) -> Document:
    counts = {key: sum(notes.get(key, {}).get(queue, 0) for queue in queues) for key in ("queued", "answered")}
    return counts | {"statuses": notes.get(statuses, {})}


async def examples_of(stores: JobStores, item: Item) -> Document:
    """The first new ids and the first refusals."""
    statuses = item.part("loading").get("statuses", {})
    wanted_ids = min(statuses.get("CREATED", 0), _MOST_SHOWN)
    of_all: Counter[str] = Counter(statuses) + Counter(item.part("loading").get("entryStatuses", {}))
    wanted_refusals = min(sum(of_all[status] for status in (*_REFUSALS, REJECTED)), _MOST_SHOWN)
    new_ids: list[str] = []
    refusals: list[Document] = []
    async for result in _results_of(stores, item):
        if result.cause and len(refusals) < wanted_refusals:
            refusals.append(
                {"position": result.file_position or result.position, "status": result.status, "message": result.cause}
            )
        elif result.status == "CREATED" and result.record_id and not result.applied and len(new_ids) < wanted_ids:
            new_ids.append(result.record_id)
        if len(new_ids) == wanted_ids and len(refusals) == wanted_refusals:
            break
    return {"firstNewIds": new_ids, "firstRefusals": refusals}


def detail_lines(loading: Document) -> Iterator[str]:
    entries = loading.get("entries")
    if loading["queued"] or not entries:
        yield _count_line(loading, "records")
    if entries:
        yield _count_line(entries, "entries")
    if loading["waitingFor"]:
        yield f"Waiting:  {loading['waitingFor']}"
    if new_ids := loading.get("firstNewIds"):
        more = loading["statuses"]["CREATED"] - len(new_ids)
        yield f"New ids:  {', '.join(new_ids)}" + (f" and {more:,} more. `importer report` has all." if more else "")
    for refusal in loading.get("firstRefusals", ()):
        noun = "entry" if entries else "record"
        yield f"Refused:  {noun} {refusal['position']}, {refusal['status']}: {refusal['message']}"


def _count_line(view: Document, noun: str) -> str:
    counts = ", ".join(f"{count:,} {status}" for status, count in view["statuses"].items())
    return f"Loader:   {view['answered']:,} of {view['queued']:,} queued {noun}{counts and ': '}{counts}"


async def outcomes_of(stores: JobStores, item: Item) -> AsyncIterator[Outcome]:
    """The job's outcomes, with the new ids and the loader's refusals."""
    results, entries = {}, {}
    async for each in _results_of(stores, item):
        if each.applied:
            entries[each.position] = each
        else:
            results[each.position, each.repeat] = each
    has_broken_off = bool(results or entries) and item.state in (State.ERROR, State.ABORT)
    repeats = RepeatedPositions()
    async for outcome in stores.outcomes_of(item):
        result = results.get((outcome.position, repeats.number_of(outcome.position)))
        if isinstance(outcome, RegisterOutcome) and (entry := entries.get(outcome.position)):
            outcome.record_id = entry.record_id
            outcome.take(msgspec.convert(entry.applied, Applied))
        elif has_broken_off and isinstance(outcome, RegisterOutcome) and outcome.is_accepted:
            outcome.verdict = _NEVER_LOADED
        elif result and result.cause:
            reason, code, remedy = _REFUSALS[result.status]
            ids = (result.record_id,) if result.record_id else ()
            outcome.verdict = rejection(reason, code, result.cause, remedy, ids=ids)
        elif result:
            outcome.record_id = result.record_id
        elif has_broken_off and outcome.changes_catalogue:
            outcome.verdict = _NEVER_LOADED
        yield outcome
