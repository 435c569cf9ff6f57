"""A job as `importer jobs` and `importer show` tell it."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime

from importer.control.job_stores import StoredJob
from importer.report.text import summary_line
from importer.store.database import Document
from importer.store.items import as_time
from importer.store.states import WAITING, WORKING

_SHOWN_SETTINGS = ("noop", "validate", "unique", "merge", "noStream")


def view_of(stored_job: StoredJob) -> Document:
    item = stored_job.item
    document = item.document
    created = as_time(document.get("creationTime"))
    return {
        "correlationId": item.id,
        "kind": stored_job.items.mode,
        "state": item.state,
        "operation": str(document.get("operation")),
        "settings": [name for name in _SHOWN_SETTINGS if item.settings.get(name)],
        "cataloger": _text(document.get("cataloger"), "id"),
        "created": created and created.isoformat(timespec="seconds"),
        "records": document.get("blobSize"),
        "worker": item.holder if item.state in (*WAITING, *WORKING) else None,
        "progress": item.part("progress"),
        "summary": item.part("summary"),
        "recordsLeftOut": document.get("recordsLeftOut", 0),
        "errorStatus": document.get("errorStatus") or None,
        "errorMessage": _text(document.get("errorMessage"), "message") or None,
        "approvedAs": document.get("approvedAs"),
    }


def _text(value: object, key: str) -> str:
    """An item has these as text, or as an object with the text under a key."""
    if isinstance(value, dict):
        value = value.get(key)
    return str(value or "")


def duration(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def _age(view: Document) -> str:
    if not view["created"]:
        return "?"
    return duration((datetime.now(UTC) - datetime.fromisoformat(view["created"])).total_seconds())


def list_line(view: Document) -> str:
    operation = view["operation"] + (" (dry run)" if "noop" in view["settings"] else "")
    columns = f"{view['kind']:4}  {view['state']:19}  {operation:16}  {view['records'] or 0!s:>7}  {_age(view):>7}"
    return f"{view['correlationId']:36}  {columns}  {view['cataloger']}"


LIST_HEADING = f"{'JOB':36}  {'KIND':4}  {'STATE':19}  {'OPERATION':16}  {'RECORDS':>7}  {'AGE':>7}  CATALOGER"


def detail_lines(view: Document) -> Iterator[str]:
    settings = f" ({', '.join(view['settings'])})" if view["settings"] else ""
    yield f"Job:      {view['correlationId']}"
    yield f"Kind:     {view['kind']} {view['operation']}{settings}, by {view['cataloger']}, {_age(view)} old"
    yield f"State:    {view['state']}"
    progress, summary = view["progress"], view["summary"]
    if view["state"] in (*WAITING, *WORKING):
        yield f"Worker:   {view['worker'] or 'none yet; one takes it when it is free'}"
        if progress:
            seconds = progress.get("secondsLeft")
            left = "" if seconds is None else f", about {duration(seconds)} left"
            yield f"Progress: {progress['phase']}, {progress['done']:,} records, {progress['percent']}%{left}"
        if progress.get("waitingFor"):
            yield f"Waiting:  {progress['waitingFor']}"
    if summary:
        yield f"Summary:  {summary_line(Counter(summary['statuses']), summary['withWarnings'])}"
    if view["recordsLeftOut"]:
        yield f"Left out: {view['recordsLeftOut']:,} responses did not fit in the item. `importer report` has them all."
    if view["errorMessage"]:
        yield f"Error:    {view['errorStatus']} {view['errorMessage']}"
    if view["approvedAs"]:
        yield f"Approved: as {view['approvedAs']}"
