"""What `importer submit` does."""

import getpass
import os
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import msgspec

from importer.broker.connection import connect
from importer.broker.frames import publish_one
from importer.cli.common import interrupts, terminal
from importer.cli.files import input_files
from importer.cli.files.decisions import read_decisions
from importer.cli.operations.operating import announce
from importer.containers.bundles import write_bundle
from importer.containers.streams import chunks_of, peeked, spooled
from importer.containers.unpacking import is_packed
from importer.control import enqueue, repeats, sent_rules
from importer.control.enqueue import NewJob
from importer.control.job_stores import JobStores
from importer.decision.request import Decision, Operation
from importer.jobs import queues
from importer.kinds.payloads import content_type_of
from importer.marc.entry import BrokenPayloadError
from importer.problem import InterruptionError, OutageError, UsageError
from importer.profiles import Profile, load_profile
from importer.report.text import printable
from importer.settings import BrokerSettings, read_settings
from importer.store.database import Document
from importer.store.items import Item
from importer.store.states import State


def new_job_of(operation: str, settings: Document, cataloger: str, fix_type: str | None = None) -> NewJob:
    operation = operation.upper()
    if operation not in Operation.__members__:
        raise UsageError(f"--operation is {operation!r}. Use CREATE, UPDATE or FIX.")
    if (operation == Operation.FIX) != bool(fix_type):
        raise UsageError("--operation FIX and --fix-type go together.")
    return NewJob(operation, settings | ({"fixType": fix_type} if fix_type else {}), cataloger)


@dataclass(frozen=True)
class GivenRules:
    profile: Profile | None
    decisions: dict[int, Decision]


def read_rules(new_job: NewJob, profile: str | None, decisions: Path | None) -> GivenRules:
    """Before anything is sent, so that a mistake in them makes no job."""
    if decisions and new_job.operation != Operation.CREATE:
        raise UsageError("--decisions goes with --operation CREATE. Other records are not matched.")
    decided = read_decisions(decisions) if decisions else {}
    if new_job.settings["prio"] and (others := decided.keys() - {1}):
        raise UsageError(f"{decisions} has a decision for position {min(others)}, but a prio job has only position 1.")
    return GivenRules(None if profile is None else load_profile(profile), decided)


@dataclass(frozen=True)
class SentFiles:
    paths: list[Path]
    content_type: str = ""  # If the sender has said what they hold.

    @property
    def names(self) -> list[str]:
        return [Path(input_files.shown(path)).name for path in self.paths]

    def open(self, stack: ExitStack) -> IO[bytes]:
        """Several files become one archive."""
        progress = stack.enter_context(terminal.progress_bar())
        input_files.refuse_reading_twice(self.paths)
        files = [stack.enter_context(input_files.opened(path, progress)) for path in self.paths]
        if len(files) == 1:
            return files[0]
        bundle = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        write_bundle(
            zip(self.names, (stack.enter_context(spooled(chunks_of(file))) for file in files), strict=True), bundle
        )
        bundle.seek(0)
        return bundle


async def submit(
    stores: JobStores,
    new_job: NewJob,
    rules: GivenRules,
    sent: SentFiles,
    record_id: str | None,
    *,
    wait: bool,
    as_json: bool,
) -> None:
    is_prio, name = new_job.settings["prio"], " and ".join(map(input_files.shown, sent.paths))
    if is_prio and (sent.content_type or len(sent.paths) > 1):
        raise UsageError("--prio sends one MARC record. Give one file, and leave --as out.")
    if record_id and not is_prio:
        raise UsageError("--id goes with --prio. In a bulk job, each record has its own id.")
    kept = await sent_rules.keep(stores, rules.profile, rules.decisions)
    new_job = replace(new_job, more={"fileName": " + ".join(sent.names), "submittedBy": _sender()} | kept.as_keys())
    try:
        with interrupts.deferred() as stop_if_asked, ExitStack() as stack:
            with interrupts.interruptible():
                file = sent.open(stack)
            if is_prio:
                item = await _send_record(stores, new_job, file, name, record_id)
            else:
                item = await _send_file(stores, new_job, file, sent, stop_if_asked)
    except BrokenPayloadError as error:
        raise UsageError(f"{name}: {error}") from None
    except KeyboardInterrupt:
        said = f"Interrupted before {name} was sent. No job was made, and nothing of it is stored."
        raise InterruptionError(printable(said)) from None
    with suppress(OutageError):  # The job is made, and its id must be told.
        if notice := await repeats.notice_of(stores.prio if is_prio else stores.bulk, item, stores.kinds):
            terminal.note(notice)
    await announce(stores, new_job.id, wait=wait, as_json=as_json)


def _sender() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # In a container, the user may have no name.
        user = str(os.getuid())
    return f"{user}@{socket.gethostname()}"


async def _send_record(stores: JobStores, new_job: NewJob, file: IO[bytes], name: str, record_id: str | None) -> Item:
    fingerprint = enqueue.Fingerprint()
    with interrupts.interruptible(), spooled(map(fingerprint.add, chunks_of(file))) as copy:
        record = input_files.only_record(copy, name, input_files.record_reader(new_job.settings.get("encoding", "")))
    headers = new_job.headers() | {"format": "JSON"} | ({"id": record_id} if record_id else {})
    message = enqueue.request_message(headers, msgspec.json.encode(record).decode())
    async with connect(read_settings(BrokerSettings).amqp_url) as connection:
        item = await new_job.insert(stores.prio, State.PENDING_VALIDATION, blobSize=1, **fingerprint.item_keys())
        await publish_one(connection, queues.REQUESTS[0], new_job.id, message)
    return item


async def _send_file(
    stores: JobStores, new_job: NewJob, file: IO[bytes], sent: SentFiles, stop_if_asked: Callable[[], None]
) -> Item:
    """The file is stored as it came, packed or not."""
    with ExitStack() as stack:
        with interrupts.interruptible():
            is_rereadable = file.seekable() and file.tell() == 0
            head, chunks = peeked(chunks_of(file))
            if sent.content_type:
                content_type = sent.content_type
            elif is_packed(head):
                file = file if is_rereadable else stack.enter_context(spooled(chunks))
                file.seek(0)
                content_type = content_type_of(file, stores.kinds, terminal.note)
                file.seek(0)
                chunks = chunks_of(file)
            else:
                content_type = stores.kinds.content_type_of(head)
        kind = stores.kinds.of(content_type)
        if len(sent.paths) > 1 and not kind.brings_records:
            raise UsageError(f"A {kind.name} is a job by itself. Submit the files one at a time, or as one archive.")
        new_job = replace(new_job, settings=new_job.settings | {"noStream": False})
        item = await enqueue.upload(stores, new_job, content_type, _until_stopped(chunks, stop_if_asked))
    try:
        stop_if_asked()
    except KeyboardInterrupt:
        await stores.payloads.discard(item.id)
        await stores.bulk.delete(item)
        raise
    await enqueue.release(stores.bulk, item)
    return item


def _until_stopped(chunks: Iterator[bytes], stop_if_asked: Callable[[], None]) -> Iterator[bytes]:
    for chunk in chunks:
        yield chunk
        stop_if_asked()
