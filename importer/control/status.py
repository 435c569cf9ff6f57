"""A job as `importer jobs` and `importer show` tell it."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime

from importer.control import kafka_status, loaded
from importer.control.job_stores import JobStores, StoredJob
from importer.jobs.summaries import summary_of
from importer.marc.entry import BrokenPayloadError
from importer.problem import counted
from importer.report.text import summary_line
from importer.store.database import Document
from importer.store.items import as_time
from importer.store.states import WAITING, WORKING, State

_SHOWN_SETTINGS = ("noop", "validate", "unique", "merge", "noStream")
_ON_BY_SOME_DEFAULTS = ("failOnError", "matchFailuresAsNew", "skipNoChangeUpdates")


async def view_of(stores: JobStores, stored_job: StoredJob) -> Document:
    item = stored_job.item
    summary = loaded.with_refusals(await summary_of(item, stores.outcomes, stores.kinds), item)
    document, kind = item.document, stores.kinds.of(item.content_type)
    created = as_time(document.get("creationTime"))
    return {
        "correlationId": item.id,
        "kind": stored_job.items.mode,
        "state": item.state,
        "noun": kind.outcome_type.noun if kind.register else "record",
        "operation": str(document.get("operation")),
        "settings": [name for name in _SHOWN_SETTINGS if item.settings.get(name)],
        "operationSettings": {
            name: value for name, value in item.settings.items() if isinstance(value, bool | int | str)
        },
        "profile": item.part("rules").get("name") or str(item.settings.get("profile") or "") or None,
        "loadDate": item.part("rules").get("loadDate"),
        "hasDecisions": bool(item.part("rules").get("decisions")),
        "cataloger": _text(document.get("cataloger"), "id"),
        "submittedBy": str(document.get("submittedBy") or _text(document.get("cataloger"), "id")),
        "source": item.part("harvest").get("source"),
        "fileName": document.get("fileName") or None,
        "fileSize": await _payload_size(stores, stored_job),
        "fileDigest": document.get("fileDigest"),
        "created": created and created.isoformat(timespec="seconds"),
        "records": document.get("blobSize") or summary.get("total", document.get("blobSize")),
        "worker": item.holder if item.state in (*WAITING, *WORKING) else None,
        "progress": item.part("progress"),
        "summary": summary,
        "loading": loaded.view_of(item),
        **({"kafka": kafka} if (kafka := kafka_status.view_of(item)) else {}),
        "recordsLeftOut": document.get("recordsLeftOut", 0),
        "errorStatus": document.get("errorStatus") or None,
        "errorMessage": _text(document.get("errorMessage"), "message") or None,
        "approvedAs": document.get("approvedAs"),
        "notice": document.get("notice"),
        "payloadNotes": document.get("payloadNotes") or [],
    }


async def _payload_size(stores: JobStores, stored_job: StoredJob) -> int | None:
    if isinstance(size := stored_job.item.document.get("fileSize"), int):
        return size
    if stored_job.items.mode == "bulk":
        with suppress(BrokenPayloadError):
            return (await stores.payloads.open(stored_job.item.id)).size
    return None


def facts_of(view: Document) -> Document:
    """What a report says of its job."""
    origin = {key: view[key] for key in ("correlationId", "state", "source", "fileName", "fileSize", "submittedBy")}
    failure = {key: view[key] for key in ("errorStatus", "errorMessage") if view[key]}
    profile = [f"profile={view['profile']}"] if view["profile"] else []
    if "kafka" in view:
        origin["kafka"] = kafka_status.sentence(view["kafka"])
    return origin | {"settings": ", ".join([view["operation"], *_settings(view), *profile])} | failure


def _settings(view: Document) -> list[str]:
    """A setting that is off goes without saying, unless the worker may have it on by default."""
    given = view["operationSettings"]
    others = {name: value for name, value in given.items() if name not in (*_SHOWN_SETTINGS, "prio", "profile")}
    words = list(view["settings"])
    for name, value in others.items():
        if value is True:
            words.append(name)
        elif value or name in _ON_BY_SOME_DEFAULTS:
            words.append(f"{name}={str(value).lower() if value is False else value}")
    return words


def _origin(view: Document) -> str:
    size = "" if view["fileSize"] is None else counted(view["fileSize"], "byte")
    parts = [view["source"] and f"source {view['source']}", view["fileName"], size]
    return ", ".join(map(str, filter(None, [*parts, f"sent by {view['submittedBy']}"])))


def undecided_of(view: Document) -> int:
    """How many records a failed job never came to."""
    has_failed = view["state"] in (State.ERROR, State.ABORT)
    if not has_failed or not isinstance(view["records"], int):
        return 0
    return max(0, view["records"] - int(view["summary"].get("total", 0)))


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
    kafka = f", Kafka: {view['kafka']['answer']}" if "kafka" in view else ""
    return f"{view['correlationId']:36}  {columns}  {view['cataloger']:9}  {_origin(view)}{kafka}"


LIST_HEADING = f"{'JOB':36}  {'KIND':4}  {'STATE':19}  {'OPERATION':16}  {'RECORDS':>7}  {'AGE':>7}  CATALOGER  FROM"


def origin_lines(view: Document) -> Iterator[str]:
    yield f"From:     {_origin(view)}"
    yield f"Settings: {', '.join(_settings(view)) or 'none'}"
    if view["profile"]:
        began = f", as it was when the load began on {view['loadDate']}" if view["loadDate"] else ""
        yield f"Profile:  {view['profile']}{began}"
    if "kafka" in view:
        yield f"Kafka:    {kafka_status.sentence(view['kafka'])}"
    if view["hasDecisions"]:
        yield "Review:   it follows a reviewer's decisions"


def detail_lines(view: Document) -> Iterator[str]:
    yield f"Job:      {view['correlationId']}"
    yield f"Kind:     {view['kind']} {view['operation']}, by {view['cataloger']}, {_age(view)} old"
    yield from origin_lines(view)
    yield f"State:    {view['state']}"
    progress, summary = view["progress"], view["summary"]
    if view["state"] in (*WAITING, *WORKING):
        yield f"Worker:   {view['worker'] or 'none yet; one takes it when it is free'}"
        if view["worker"] and progress.get("helpers"):
            yield f"Helpers:  {', '.join(progress['helpers'])}"
        if progress:
            seconds = progress.get("secondsLeft")
            left = "" if seconds is None else f", about {duration(seconds)} left"
            yield f"Progress: {progress['phase']}, {counted(progress['done'], 'record')}, {progress['percent']}%{left}"
        if progress.get("waitingFor"):
            yield f"Waiting:  {progress['waitingFor']}"
    if summary:
        yield f"Summary:  {summary_line(Counter(summary['statuses']), summary['withWarnings'], view['noun'])}"
    if summary and (undecided := undecided_of(view)):
        yield f"Not done: {counted(undecided, 'more record')}, which the job never came to."
    if view["loading"]:
        yield from loaded.detail_lines(view["loading"])
    if view["recordsLeftOut"]:
        left_out = counted(view["recordsLeftOut"], "response")
        yield f"Left out: {left_out} did not fit in the item. `importer report` has them all."
    for note in view["payloadNotes"]:
        yield f"Note:     {note}"
    if view["notice"]:
        yield f"Notice:   {view['notice']}"
    if view["errorMessage"]:
        yield f"Error:    {view['errorStatus']} {view['errorMessage']}"
    if view["approvedAs"]:
        yield f"Approved: as {view['approvedAs']}"
