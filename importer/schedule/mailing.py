"""Mailing the summaries of runs."""

import asyncio
from email.message import EmailMessage
from email.utils import formatdate

import structlog

from importer.problem import OutageError
from importer.runtime.logs import without_secrets
from importer.runtime.mail import RelayRefusalError, relay
from importer.schedule.api import Summary, Work
from importer.settings import SchedulerSettings

log = structlog.get_logger(__name__)
_SMTP_SECONDS = 20
_RETRY_SECONDS = 300


async def mail_ended_runs(work: Work, settings: SchedulerSettings) -> None:
    """If the relay is away, a mail is tried again in five minutes."""
    if not settings.smtp_url:
        return
    for run in await work.runs.unmailed():
        summary = await work.summary(run)
        if not (summary and (lease := await work.runs.claim_mail(run["_id"], _RETRY_SECONDS))):
            continue
        label = f"{work.schedules.noun} {run[work.schedules.noun]}"
        try:
            await asyncio.to_thread(_send, settings.smtp_url, _message(summary, settings.mail_from, run["mailTo"]))
        except RelayRefusalError as refusal:
            log.error("the mail about %s was not sent, and is given up: %s", label, refusal)
            await lease.release({"mailTo": None, "mailError": str(refusal)})
        except OutageError as error:
            log.warning("the mail about %s was not sent, and will be tried again: %s", label, error)
        else:
            await lease.release({"mailTo": None})


def _message(summary: Summary, sender: str, recipients: str) -> EmailMessage:
    message = EmailMessage()
    message["From"], message["To"], message["Date"] = sender, recipients, formatdate()
    message["Subject"] = summary.subject
    message.set_content("\n".join(map(without_secrets, summary.lines)))
    return message


def _send(url: str, message: EmailMessage) -> None:
    with relay(url, _SMTP_SECONDS) as server:
        refused = server.send_message(message)
    if refused:
        raise RelayRefusalError(f"The mail relay refused {', '.join(refused)}. The other addresses got it")
