"""Queue items and messages, read as requests to the pipeline."""

import re
from dataclasses import replace
from typing import Any

import msgspec

from importer.decision.request import Cataloger, Instructions, Operation, Request
from importer.jobs.job_rules import JobRules
from importer.kinds.api import JobDescription, JobError, Kind
from importer.marc import formats
from importer.marc.entry import BrokenPayloadError, Entry
from importer.marc.reader import RecordReader
from importer.problem import Problem, excerpt
from importer.store.database import Document
from importer.store.items import Item

_XML_DECLARATION = re.compile(r"^\ufeff?\s*<\?xml[^>]*>")


def flag(value: Any) -> bool | None:
    return None if value is None else str(value).lower() in ("true", "1")


def instructions_of(item: Item, headers: Document | None = None) -> Instructions:
    """A message's headers have the last word over its item. Raises JobError."""
    given = item.document | {key: value for key, value in (headers or {}).items() if value is not None}
    operation = str(given.get("operation"))
    if operation not in Operation.__members__:
        raise JobError(400, f"The operation is {excerpt(operation)}. It should be CREATE, UPDATE or FIX.")
    settings = Item(given).settings
    return Instructions(
        operation=Operation(operation),
        cataloger=_cataloger(given.get("cataloger")),
        dry_run=bool(flag(settings.get("noop"))),
        validate=bool(flag(settings.get("validate"))),
        unique=bool(flag(settings.get("unique"))),
        merge=bool(flag(settings.get("merge"))),
        skip_owner_check=bool(flag(settings.get("skipLowValidation"))),
        skip_unchanged=bool(flag(settings.get("skipNoChangeUpdates"))),
        match_failures_as_new=flag(settings.get("matchFailuresAsNew")),
        fix_type=str(settings.get("fixType") or ""),
        file_name=str(item.document.get("fileName") or ""),
    )


def description_of(item: Item, rules: JobRules, kind: Kind) -> JobDescription:
    """Raises JobError."""
    instructions = rules.applied_to(instructions_of(item))
    if kind.brings_records:  # An entry is linked to the record that the catalogue has, so that must be looked for.
        instructions = replace(instructions, validate=True, unique=True)
    return JobDescription(instructions, item.content_type, instructions.file_name, item.settings)


def profile_asked_for(item: Item, headers: Document) -> object:
    """By a message, or else by its item."""
    return Item(headers).settings.get("profile") or item.settings.get("profile")


def _cataloger(value: Any) -> Cataloger:
    if not isinstance(value, dict):
        return Cataloger(str(value or ""))
    libraries = value.get("authorization")
    return Cataloger(str(value.get("id") or ""), frozenset(map(str, libraries if isinstance(libraries, list) else ())))


def stated_position(headers: Document) -> int | None:
    metadata = headers.get("recordMetadata")
    sequence = str(metadata.get("blobSequence") if isinstance(metadata, dict) else "").removesuffix(".0")
    return int(sequence) if re.fullmatch("[1-9][0-9]{0,8}", sequence) else None


def request_of(item: Item, rules: JobRules, headers: Document, body: bytes, position: int) -> Request:
    """A message that cannot be understood becomes a request that will be refused."""
    try:
        instructions = rules.applied_to(instructions_of(item, headers))
    except JobError as error:
        return Request(Instructions(), _unreadable(str(error), body, position))
    record_id = None if headers.get("id") is None else str(headers["id"])
    if instructions.operation is Operation.FIX and record_id:
        return Request(instructions, Entry(None, position=position), record_id)
    entry = _entry(headers.get("format"), body, position)
    if entry.record and entry.id_is_line_number:  # In a message, it may name the record to update, but is no 001.
        record_id = record_id or entry.record.control("001")
        entry.record.fields = [field for field in entry.record.fields if field.tag != "001"]
    return Request(instructions, entry, record_id)


def batch_request_of(item: Item, rules: JobRules, headers: Document, body: bytes, position: int) -> Request:
    """A batch's records are held against each other, so they must all follow one profile."""
    asked_for = profile_asked_for(item, headers)
    if asked_for == item.settings.get("profile"):
        return request_of(item, rules, headers, body, position)
    cause = f"The message asks for the profile {excerpt(str(asked_for))}, but its job does not"
    problem = Problem("unreadable", "", cause, "Name the profile in the job's own operationSettings")
    return Request(Instructions(), Entry(None, problem=problem, raw=body, position=position))


def _entry(format_name: Any, body: bytes, position: int) -> Entry:
    try:
        data = msgspec.json.decode(body)["data"]
    except (ValueError, TypeError, KeyError, RecursionError):
        return _unreadable('The message body is not JSON like {"data": ...}', body, position)
    # The text is Unicode by now, whatever encoding its declaration remembers.
    raw = _XML_DECLARATION.sub("", data).encode() if isinstance(data, str) else msgspec.json.encode(data)
    declared = formats.BY_NAME.get(str(format_name or "JSON").upper())
    try:
        entries = list(RecordReader(declared).read_all([raw]))
    except BrokenPayloadError as error:
        return _unreadable(str(error), raw, position)
    if len(entries) != 1:
        return _unreadable(f"The message holds {len(entries)} records", raw, position)
    entries[0].position = position
    return entries[0]


def _unreadable(cause: str, raw: bytes, position: int) -> Entry:
    problem = Problem("unreadable", "", cause.rstrip("."), "Send one whole record in each message")
    return Entry(None, problem=problem, raw=raw, position=position)
