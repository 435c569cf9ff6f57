"""What `importer submit` does."""

from dataclasses import replace
from pathlib import Path

import msgspec

from importer.broker.connection import connect
from importer.broker.frames import publish_one
from importer.cli import input_files, terminal
from importer.cli.operating import announce
from importer.control import enqueue
from importer.control.enqueue import NewJob
from importer.control.job_stores import JobStores
from importer.decision.request import Operation
from importer.jobs import queues
from importer.marc.entry import BrokenPayloadError
from importer.marc.reader import file_chunks
from importer.problem import UsageError
from importer.settings import BrokerSettings, read_settings
from importer.store.database import Document
from importer.store.states import State


def new_job_of(operation: str, settings: Document, cataloger: str, fix_type: str | None = None) -> NewJob:
    operation = operation.upper()
    if operation not in Operation.__members__:
        raise UsageError(f"--operation is {operation!r}. Use CREATE, UPDATE or FIX.")
    if (operation == Operation.FIX) != bool(fix_type):
        raise UsageError("--operation FIX and --fix-type go together.")
    return NewJob(operation, settings | ({"fixType": fix_type} if fix_type else {}), cataloger)


async def submit(
    stores: JobStores, new_job: NewJob, file: Path, record_id: str | None, *, wait: bool, as_json: bool
) -> None:
    if new_job.settings["prio"]:
        headers = new_job.headers() | {"format": "JSON"} | ({"id": record_id} if record_id else {})
        message = enqueue.request_message(headers, msgspec.json.encode(input_files.only_record(file)).decode())
        async with connect(read_settings(BrokerSettings).amqp_url) as connection:
            await new_job.insert(stores.prio, State.PENDING_VALIDATION, blobSize=1)
            await publish_one(connection, queues.REQUESTS[0], new_job.id, message)
    elif record_id:
        raise UsageError("--id goes with --prio. In a bulk job, each record has its own id.")
    else:
        try:
            content_type = stores.kinds.content_type_of(next(file_chunks(file), b""))
        except BrokenPayloadError as error:
            raise UsageError(f"{file}: {error}") from None
        new_job = replace(new_job, settings=new_job.settings | {"noStream": False}, more={"fileName": file.name})
        with terminal.progress_bar() as progress:
            item = await enqueue.upload(stores, new_job, content_type, input_files.tracked_chunks(file, progress))
        await enqueue.release(stores.bulk, item)
    await announce(stores, new_job.id, wait=wait, as_json=as_json)
