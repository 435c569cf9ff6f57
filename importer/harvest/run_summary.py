"""The summary of a harvest run, as text and as mail."""

import asyncio
from collections.abc import Iterator
from email.message import EmailMessage
from email.utils import formatdate

import structlog

from importer.control import status
from importer.control.job_stores import StoredJob
from importer.harvest.registry import SourceRegistry
from importer.problem import OutageError
from importer.runtime.mail import RelayRefusalError, relay
from importer.settings import HarvestSettings
from importer.store.database import Document
from importer.store.states import WAITING, WORKING, State

log = structlog.get_logger(__name__)
_SMTP_SECONDS = 20
_RETRY_SECONDS = 300


def run_lines(run: Document) -> Iterator[str]:
    took = status.duration((run["ended"] - run["started"]).total_seconds()) if run.get("ended") else "not ended"
    counts = ", ".join(f"{count:,} {name}" for name, count in run["counts"].items() if count) or "nothing new"
    yield f"{run['started']:%Y-%m-%d %H:%M:%S} UTC ({took}): {'Failed. ' + run['error'] if run['error'] else counts}"
    yield from (f"  job {job}" for job in run["jobs"])
    yield from (f"  deleted at the source, not in the catalogue: {key}" for key in run["deleted"])
    yield from (f"  {problem}" for problem in run["problems"])
    if run.get("mailError"):
        yield f"  The summary was not mailed. {run['mailError']}."


async def mail_ended_runs(registry: SourceRegistry, settings: HarvestSettings) -> None:
    """Mail the summary of each run whose jobs are decided. If the relay is away, it is tried again in five minutes."""
    if not settings.smtp_url:
        return
    bulk = registry.stores.bulk
    for run in await registry.runs.unmailed():
        items = [item for job in run["jobs"] if (item := await bulk.get(job))]
        if any(item.state in (State.UPLOADING, *WAITING, *WORKING) for item in items):
            continue
        if lease := await registry.runs.claim_mail(run["_id"], _RETRY_SECONDS):
            run = lease.document
            views = [await status.view_of(registry.stores, StoredJob(bulk, item)) for item in items]
            message = _message(run, views, settings.mail_from)
            try:
                await asyncio.to_thread(_send, settings.smtp_url, message)
            except RelayRefusalError as refusal:
                log.error("the mail about source %s was not sent, and is given up: %s", run["source"], refusal)
                await lease.release({"mailTo": None, "mailError": str(refusal)})
            except OutageError as error:
                log.warning("the mail about source %s was not sent, and will be tried again: %s", run["source"], error)
            else:
                await lease.release({"mailTo": None})


def _message(run: Document, jobs: list[Document], sender: str) -> EmailMessage:
    has_failed = run["error"] or any(job["state"] in (State.ERROR, State.ABORT) for job in jobs)
    lines = list(run_lines(run))
    for job in jobs:
        lines += ["", *status.detail_lines(job)]
    message = EmailMessage()
    message["From"], message["To"], message["Date"] = sender, run["mailTo"], formatdate()
    message["Subject"] = f"Harvest of {run['source']} {'failed' if has_failed else 'ended'}"
    message.set_content("\n".join(lines))
    return message


def _send(url: str, message: EmailMessage) -> None:
    with relay(url, _SMTP_SECONDS) as server:
        server.send_message(message)
