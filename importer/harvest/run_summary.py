"""The summary of a harvest run, as text and as mail."""

import asyncio
import smtplib
import ssl
from collections.abc import Iterator
from email.message import EmailMessage
from email.utils import formatdate
from functools import partial
from urllib.parse import unquote, urlsplit

import structlog

from importer.control import status
from importer.control.job_stores import StoredJob
from importer.harvest.registry import SourceRegistry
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


async def mail_ended_runs(registry: SourceRegistry, settings: HarvestSettings) -> None:
    """Mail the summary of each run whose jobs are decided. A mail that fails is tried again in five minutes."""
    if not settings.smtp_url:
        return
    bulk = registry.stores.bulk
    for run in await registry.runs.unmailed():
        items = [item for job in run["jobs"] if (item := await bulk.get(job))]
        if any(item.state in (State.UPLOADING, *WAITING, *WORKING) for item in items):
            continue
        if lease := await registry.runs.claim_mail(run["_id"], _RETRY_SECONDS):
            run = lease.document
            message = _message(run, [StoredJob(bulk, item) for item in items], settings.mail_from)
            try:
                await asyncio.to_thread(_send, settings.smtp_url, message)
            except OSError as error:
                log.warning("the mail about source %s was not sent, and will be tried again: %s", run["source"], error)
            else:
                await lease.release({"mailTo": None})


def _message(run: Document, jobs: list[StoredJob], sender: str) -> EmailMessage:
    has_failed = run["error"] or any(job.item.state in (State.ERROR, State.ABORT) for job in jobs)
    lines = list(run_lines(run))
    for job in jobs:
        lines += ["", *status.detail_lines(status.view_of(job))]
    message = EmailMessage()
    message["From"], message["To"], message["Date"] = sender, run["mailTo"], formatdate()
    message["Subject"] = f"Harvest of {run['source']} {'failed' if has_failed else 'ended'}"
    message.set_content("\n".join(lines))
    return message


def _send(url: str, message: EmailMessage) -> None:
    parts, context = urlsplit(url), ssl.create_default_context()
    host, port = parts.hostname or "", parts.port or 0
    starts_with_tls = parts.scheme == "smtps"
    connect = partial(smtplib.SMTP_SSL, context=context) if starts_with_tls else smtplib.SMTP
    with connect(host, port, timeout=_SMTP_SECONDS) as server:
        if parts.username:
            if not starts_with_tls:  # A password is never sent in the clear.
                server.starttls(context=context)
            server.login(unquote(parts.username), unquote(parts.password or ""))
        server.send_message(message)
