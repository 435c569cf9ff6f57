"""What `importer scheduler` and `importer harvest` do."""

from importer.cli import operating
from importer.cli.service import run_service
from importer.control.job_stores import JobStores, RefusalError
from importer.harvest.harvester import Harvester
from importer.harvest.registry import SourceRegistry
from importer.kinds.listed import KINDS
from importer.schedule.scheduler import Scheduler
from importer.settings import HarvestSettings, read_settings


def run(*, once: bool, only_sources: bool) -> None:
    settings = read_settings(HarvestSettings)

    async def run_once(stores: JobStores) -> None:
        harvester = Harvester(SourceRegistry(stores), settings)
        await harvester.handle_source_events(until_quiet=True)
        if not await Scheduler([harvester], settings).once():
            raise RefusalError("A source failed. `importer source list` shows which, and `source show` why.")

    async def serve() -> None:
        harvester = Harvester(SourceRegistry(JobStores(settings, KINDS)), settings)
        await Scheduler([harvester], settings).serve(harvester.handle_source_events)

    if once:
        operating.run(run_once)
    else:
        run_service(settings, serve)
