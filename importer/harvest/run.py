"""One run of a source, under its lease.

One fenced write is the commit: it saves the position together with the run, whose jobs are by then whole in MongoDB.
Before it, a crash leaves only drafts. After it, every step can be repeated, and the next holder does so.
"""

import asyncio
from contextlib import aclosing

import structlog

from importer.broker.connection import connect
from importer.broker.events import announce
from importer.control.enqueue import release
from importer.harvest.change_collector import ChangeCollector
from importer.harvest.downloads import Downloader, GoneError, HarvestError
from importer.harvest.registry import SOURCE_URI, SourceRegistry
from importer.harvest.related_files import fetch_related
from importer.harvest.source import source_of
from importer.problem import OutageError, UsageError
from importer.runtime.logs import without_secrets
from importer.settings import HarvestSettings
from importer.store.database import Document
from importer.store.leases import MAX_TRIES, Lease
from importer.store.rule_copies import KeptRules
from importer.store.sources import new_run

log = structlog.get_logger(__name__)


class HarvestRun:
    def __init__(self, registry: SourceRegistry, settings: HarvestSettings, source_tag: str, lease: Lease) -> None:
        self._registry, self._settings, self._source_tag, self._lease = registry, settings, source_tag, lease
        self._source = source_of(lease.document["definition"])

    async def carry_out(self, *, full: bool, only_if_due: bool) -> Document:
        """Raises OutageError and LeaseLostError."""
        stored = self._lease.document
        if committed := stored.get("committed"):
            await self._deliver(committed)
            if only_if_due:
                return dict(committed)
        await self._registry.discard_drafts(self._source.name, before_epoch=self._lease.epoch)
        run = new_run(self._source.name)
        reached = await self._gather(run, full)
        await self._lease.write({"committed": run} | reached)
        await self._deliver(run)
        return run

    async def _gather(self, run: Document, full: bool) -> Document:
        """The position to save. A run that fails has none, and no jobs."""
        source, lease = self._source, self._lease
        resumes = lease.document.get("scope") == source.scope and not full
        try:
            if lease.tries > MAX_TRIES:
                raise HarvestError(f"{MAX_TRIES} harvesters in a row died on it, perhaps for lack of memory.")
            rules = KeptRules.of(lease.document)
            collector = ChangeCollector(self._registry, source, run, lease.epoch, await self._tag_for(rules), rules)
            position = await collector.collect(lease.document["position"] if resumes else "{}")
        except OutageError:
            raise
        except Exception as error:  # A kind's own bug must back off like any other failure.
            if not isinstance(error, HarvestError | UsageError | OSError):
                log.exception("source %s failed", source.name)
            await lease.write({})
            await self._registry.discard_drafts(source.name, before_epoch=lease.epoch + 1)
            run.update(jobs=[], error=without_secrets(str(error) or repr(error)), isGone=isinstance(error, GoneError))
            return {}
        return {"position": position, "scope": source.scope}

    async def _tag_for(self, rules: KeptRules) -> str:
        """A record's source id goes where the profile of its job will look for it."""
        if not rules.sent:
            return self._source_tag
        copy = await self._registry.stores.rule_copies.read(rules.sent)
        return (await asyncio.to_thread(copy.as_profile)).fields.source_id

    async def _deliver(self, run: Document) -> None:
        registry, source, exchange = self._registry, self._source, self._settings.event_exchange
        for job in run["jobs"]:
            if item := await registry.stores.bulk.get(job):
                await release(registry.stores.bulk, item)
        await registry.runs.add(run)
        web = Downloader(source.url, allow_private=source.allow_private, contact=source.email)
        async with aclosing(web), connect(self._settings.amqp_url) as connection:
            async for changes in registry.documents.staged(run["_id"]):
                await registry.documents.apply(changes)
                await announce(connection, exchange, run["_id"], await self._events(changes, web))
                await registry.documents.unstage(changes)
            is_news = run["jobs"] or run["error"] or run["counts"]["deleted"] or run["counts"]["problems"]
            await registry.runs.end(run["_id"], source.email if is_news and self._settings.smtp_url else None)
            closed = {"event": "source.closed", "uri": SOURCE_URI + source.name}
            summary = {key: run[key] for key in ("counts", "jobs", "error")}
            await announce(connection, exchange, run["_id"], [closed | summary])

    async def _events(self, changes: list[Document], web: Downloader) -> list[Document]:
        events = [{key: change[key] for key in ("event", "uri", "source", "key")} for change in changes]
        if self._source.related_files:
            for change in changes:
                events += await fetch_related(self._registry, web, change)
        return events
