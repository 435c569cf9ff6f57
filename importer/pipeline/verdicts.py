"""Whatever goes wrong while one entry is decided becomes that entry's verdict, and the job goes on."""

from collections.abc import Awaitable

import structlog

from importer.catalogue import SearchError
from importer.decision.outcome import Outcome, Reason, Rejected, Verdict, rejection
from importer.problem import OutageError

log = structlog.get_logger()


async def settle(outcome: Outcome, deciding: Awaitable[Verdict]) -> None:
    """Raises OutageError, since a server that is away is no entry's fault."""
    try:
        outcome.verdict = await deciding
    except OutageError:
        raise
    except SearchError as error:
        reason = Reason.INVALID if error.is_refusal else Reason.FAILED
        remedy = "Check the SRU server and the profile's indexes, then send the record again"
        outcome.verdict = rejection(reason, "search_failed", str(error), remedy)
    except Exception as error:
        outcome.verdict = failure(outcome, error)
    if not outcome.is_accepted:
        outcome.result = None


def refuse(outcome: Outcome, refusal: Rejected | None) -> None:
    if refusal:
        outcome.verdict, outcome.result = refusal, None


def failure(outcome: Outcome, error: Exception) -> Rejected:
    """A bug met on one record fails only that record."""
    if outcome.is_private:  # An error's text may quote the entry.
        log.error("entry failed", position=outcome.position, error=type(error).__name__)
        return rejection(Reason.FAILED, "bug", f"Unexpected error: {type(error).__name__}", "Report this")
    log.error("record failed", position=outcome.position, exc_info=error)
    message = f"Unexpected error: {type(error).__name__}: {str(error)[:300]}"
    return rejection(Reason.FAILED, "bug", message, "Report this, with the record")
