"""Sources as work for the scheduler."""

from importer.broker.connection import connect
from importer.harvest import source_events
from importer.harvest.registry import SourceRegistry
from importer.harvest.run import HarvestRun
from importer.harvest.run_summary import summary_of
from importer.harvest.source import Source, source_of
from importer.profiles import load_profile
from importer.schedule.api import Summary, Work
from importer.settings import HarvestSettings
from importer.store.database import Document
from importer.store.leases import Lease

_QUIET_SECONDS = 0.3


class Harvester(Work):
    runs_at_once = 16

    def __init__(
        self, registry: SourceRegistry, settings: HarvestSettings, *, full: bool = False, only_if_due: bool = True
    ) -> None:
        self.schedules, self.runs = registry.sources, registry.runs
        self._registry, self._settings = registry, settings
        self._full, self._only_if_due = full, only_if_due
        self._source_tag = load_profile(settings.profile).fields.source_id

    def definition(self, stored: Document) -> Source:
        return source_of(stored["definition"])

    async def prepare(self) -> None:
        await self.runs.ensure_indexes()
        await self._registry.documents.ensure_indexes()

    async def carry_out(self, lease: Lease) -> Document:
        run = HarvestRun(self._registry, self._settings, self._source_tag, lease)
        return await run.carry_out(full=self._full, only_if_due=self._only_if_due)

    async def summary(self, run: Document) -> Summary | None:
        return await summary_of(self._registry.stores, run)

    async def handle_source_events(self, *, until_quiet: bool = False) -> None:
        async with connect(self._settings.amqp_url) as connection:
            inbox = await source_events.listen(connection, self._settings.event_exchange)
            while (message := await inbox.next(_QUIET_SECONDS)) or not until_quiet:
                if message:
                    await source_events.handle(self._registry, connection, message)
