"""One run of a source, under its lease.

One fenced write is the commit: it saves the position together with the run, whose jobs are by then whole in MongoDB.
Before it, a crash leaves only drafts. After it, every step can be repeated, and the next holder does so.
"""

import asyncio
import uuid
from contextlib import aclosing, suppress
from datetime import UTC, datetime

import structlog

from importer.broker.connection import connect
from importer.broker.events import announce
from importer.control.enqueue import release
from importer.harvest.gathering import Gathering
from importer.harvest.registry import SOURCE_URI, Registry
from importer.harvest.related import fetch_related
from importer.harvest.source import backoff, source_of
from importer.harvest.web import GoneError, HarvestError, Web
from importer.logs import without_secrets
from importer.problem import OutageError, UsageError
from importer.settings import HarvestSettings
from importer.store.database import Document
from importer.store.leases import Computed, Lease, LeaseLostError

log = structlog.get_logger(__name__)
_COUNTS = ("new", "changed", "deleted", "unchanged", "repeated", "problems")


class Run:
    def __init__(self, registry: Registry, settings: HarvestSettings, source_tag: str, lease: Lease) -> None:
        self._registry, self._settings, self._source_tag, self._lease = registry, settings, source_tag, lease
        self._source = source_of(lease.document["definition"])

    async def carry_out(self, *, full: bool = False, only_if_due: bool = True) -> bool:
        """Whether it went well. Raises OutageError and LeaseLostError."""
        working = asyncio.create_task(self._work(full, only_if_due))
        try:
            while not (await asyncio.wait([working], timeout=self._lease.seconds / 4))[0]:
                await self._lease.write({})
            run = working.result()
        except asyncio.CancelledError:
            working.cancel()
            with suppress(OutageError, LeaseLostError):
                await self._lease.release({})
            raise
        finally:
            working.cancel()
        await self._lease.release(self._next_time(run))
        log.info("source %s: %s", self._source.name, run["error"] or run["counts"])
        return not run["error"]

    async def _work(self, full: bool, only_if_due: bool) -> Document:
        stored = self._lease.document
        if committed := stored.get("committed"):
            await self._deliver(committed)
            if only_if_due:
                return dict(committed)
        await self._registry.discard_drafts(self._source.name, before_epoch=self._lease.epoch)
        run: Document = {"_id": str(uuid.uuid4()), "source": self._source.name, "started": datetime.now(UTC)}
        run |= {"counts": dict.fromkeys(_COUNTS, 0), "jobs": [], "problems": [], "deleted": [], "error": None}
        position = stored["position"] if stored.get("scope") == self._source.scope and not full else "{}"
        try:
            gathering = Gathering(self._registry, self._source, run, self._lease.epoch, self._source_tag)
            reached = {"position": await gathering.gather(position), "scope": self._source.scope}
        except OutageError:
            raise
        except Exception as error:  # A kind's own bug must back off like any other failure.
            if not isinstance(error, HarvestError | UsageError | OSError):
                log.exception("source %s failed", self._source.name)
            await self._lease.write({})
            await self._registry.discard_drafts(self._source.name, before_epoch=self._lease.epoch + 1)
            run |= {
                "jobs": [],
                "error": without_secrets(str(error) or repr(error)),
                "isGone": isinstance(error, GoneError),
            }
            reached = {}
        await self._lease.write({"committed": run} | reached)
        await self._deliver(run)
        return run

    async def _deliver(self, run: Document) -> None:
        registry, source, exchange = self._registry, self._source, self._settings.event_exchange
        for job in run["jobs"]:
            if item := await registry.desk.bulk.get(job):
                await release(registry.desk.bulk, item)
        await registry.runs.add(run)
        web = Web(source.url, allow_private=source.allow_private, contact=source.email)
        async with aclosing(web), connect(self._settings.amqp_url) as connection:
            async for changes in registry.documents.staged(run["_id"]):
                await registry.documents.apply(changes)
                events = [{key: change[key] for key in ("event", "uri", "source", "key")} for change in changes]
                for change in changes if source.related_files else ():
                    events += await fetch_related(registry, web, change)
                await announce(connection, exchange, run["_id"], events)
                await registry.documents.unstage(changes)
            is_news = run["jobs"] or run["error"] or run["counts"]["deleted"] or run["counts"]["problems"]
            await registry.runs.end(run["_id"], source.email if is_news and self._settings.smtp_url else None)
            closed = {"event": "source.closed", "uri": SOURCE_URI + source.name}
            await announce(
                connection, exchange, run["_id"], [closed | {k: run[k] for k in ("counts", "jobs", "error")}]
            )

    def _next_time(self, run: Document) -> Document:
        stored, now = self._lease.document, datetime.now(UTC)
        failures = stored.get("failures", 0) + 1 if run["error"] else 0
        due = now + backoff(failures) if failures else self._source.next_after(now)
        # A source that was changed during the run has been given its own time.
        is_as_claimed = {"$eq": ["$nextRun", stored["nextRun"]]}
        ending = {
            "committed": None,
            "failures": failures,
            "nextRun": Computed({"$cond": [is_as_claimed, due, "$nextRun"]}),
        }
        return ending | ({"paused": True} if run.get("isGone") else {})
