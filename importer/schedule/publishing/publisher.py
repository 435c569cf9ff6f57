"""Exports and generations as work for the scheduler."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress

from importer.problem import OutageError
from importer.schedule.api import Summary, Work
from importer.schedule.publishing.process import RunProcess
from importer.schedule.publishing.publication import Publication, publication_of
from importer.schedule.views import history_lines, is_running
from importer.store.database import Database, Document
from importer.store.leases import MAX_TRIES, Lease
from importer.store.schedules import RunHistory, Schedules, started_run

_SECONDS_BETWEEN_LOOKS = 1
_CUT_OFF = {"status": "interrupted", "error": "Its scheduler stopped, or lost MongoDB, before the run had ended."}
_CANCELLED = {"status": "cancelled", "error": None}


class Publisher(Work):
    runs_at_once = 8

    def __init__(self, database: Database, *, can_mail: bool = False) -> None:
        self.schedules, self.runs = Schedules(database, "schedule"), RunHistory(database, "schedule")
        self._can_mail = can_mail

    def definition(self, stored: Document) -> Publication:
        return publication_of(stored["definition"])

    async def prepare(self) -> None:
        await self.runs.ensure_indexes()

    async def carry_out(self, lease: Lease) -> Document:
        publication = self.definition(lease.document)
        due = lease.document["nextRun"]
        for last in await self.runs.newest(publication.name, 1):
            if last.get("due") == due and "report" in last:
                return last  # Its scheduler stopped just before it could set the next time.
            await self.runs.end(last["_id"], None, _CUT_OFF)
        run = started_run("schedule", publication.name) | {"kind": publication.kind, "status": "running", "due": due}
        await self.runs.add(run)
        try:
            result = await self._result(publication, lease, run["_id"])
        except asyncio.CancelledError:
            with suppress(OutageError):
                await self.runs.end(run["_id"], None, _CUT_OFF)
            raise
        mail_to = ", ".join(publication.email)
        if mail_to and not self._can_mail:
            mail_to, result = "", result | {"mailError": "SMTP_URL is not set"}
        await self.runs.end(run["_id"], mail_to or None, result)
        return run | result

    async def summary(self, run: Document) -> Summary:
        what = "Export" if run["kind"] == "export" else "Generation"
        return Summary(f"{what} {run['schedule']}: {run['status']}", list(run_lines(run)))

    async def cancel(self, name: str) -> None:
        """Whoever holds the lease sees this within a second, and stops the run."""
        await self.schedules.named(name)
        await self.schedules.change(name, {"cancelled": True, "nextRun": None})
        if not is_running(await self.schedules.named(name)):
            for abandoned in await self.runs.newest(name, 1):
                await self.runs.end(abandoned["_id"], None, _CANCELLED)

    async def _result(self, publication: Publication, lease: Lease, run: str) -> Document:
        if lease.tries > MAX_TRIES:
            return {"status": "failed", "error": f"{MAX_TRIES} schedulers in a row died during it."}
        is_cancelled = False
        async with RunProcess.started(publication, lease.seconds) as process:
            while not (is_cancelled or await process.has_ended(min(_SECONDS_BETWEEN_LOOKS, lease.seconds / 4))):
                await lease.write({})
                process.let_go_on()
                await self.runs.update(run, {"progress": process.progress})
                is_cancelled = (await lease.read("cancelled")).get("cancelled", False)
        was_in_time = is_cancelled and "report" not in process.result
        return _CANCELLED if was_in_time else process.result


def run_lines(run: Document, *, with_report: bool = True) -> Iterator[str]:
    result = ", ".join(filter(None, [run["status"], run.get("progress")]))
    return history_lines(run, result, run.get("lines", []) if with_report else [])
