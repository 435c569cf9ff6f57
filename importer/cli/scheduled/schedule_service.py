"""What `importer scheduler` and `importer harvest` do."""

import os

import structlog

from importer.cli.operations import operating
from importer.cli.services.service import run_service
from importer.control.job_stores import JobStores, RefusalError
from importer.harvest.harvester import Harvester
from importer.harvest.registry import SourceRegistry
from importer.kinds.listed import KINDS
from importer.problem import OutageError
from importer.schedule.api import Work
from importer.schedule.publishing.publisher import Publisher
from importer.schedule.scheduler import Scheduler
from importer.settings import HarvestSettings, SchedulerSettings, read_settings

log = structlog.get_logger(__name__)


def run(*, once: bool, only_sources: bool) -> None:
    has_broker = any(name.upper() == "AMQP_URL" and value for name, value in os.environ.items())
    settings = read_settings(HarvestSettings if only_sources or has_broker else SchedulerSettings)

    def publisher_at(stores: JobStores) -> Publisher:
        return Publisher(stores.database, can_mail=bool(settings.smtp_url))

    def parts(stores: JobStores) -> tuple[Scheduler, Harvester | None]:
        works: list[Work] = [] if only_sources else [publisher_at(stores)]
        if not isinstance(settings, HarvestSettings):
            log.info("AMQP_URL is not set, so any sources are left to another scheduler")
            return Scheduler(works, settings), None
        harvester = Harvester(SourceRegistry(stores), settings)
        return Scheduler([*works, harvester], settings), harvester

    async def run_once(stores: JobStores) -> None:
        scheduler, harvester = parts(stores)
        try:
            if harvester:
                await harvester.handle_source_events(until_quiet=True)
            elif await SourceRegistry(stores).sources.all():
                log.warning("the sources are not run, since AMQP_URL is not set")
        except OutageError:
            if not only_sources:  # Exports and generations need no broker.
                await Scheduler([publisher_at(stores)], settings).once()
            raise
        if await scheduler.once():
            return
        if only_sources:
            raise RefusalError("A source failed. `importer source list` shows which, and `source show` why.")
        raise RefusalError("A run failed. `importer schedule list` and `source list` show which, and their `show` why.")

    async def serve() -> None:
        scheduler, harvester = parts(JobStores(settings, KINDS))
        await scheduler.serve(*([harvester.handle_source_events] if harvester else []))

    if once:
        operating.run(run_once)
    else:
        run_service(settings, serve)
