"""All that a running loader has to hand."""

from dataclasses import dataclass

from importer.catalogue.local import embedded_path
from importer.catalogue.services import service_at
from importer.jobs.personal_data import PersonalData
from importer.kinds.api import Kinds
from importer.load.destinations import open_destination
from importer.load.loader.journal import SharedJournal
from importer.load.writes import Destination
from importer.profiles import Profile, load_profile
from importer.settings import LoaderSettings
from importer.store.database import Database
from importer.store.items import Items
from importer.store.load_receipts import LoadReceipts
from importer.store.load_results import LoadResults
from importer.store.log_items import LogItems
from importer.store.outcomes import SavedOutcomes
from importer.store.request_limit import request_slots
from importer.store.rule_copies import RuleCopies


@dataclass
class LoaderContext:
    settings: LoaderSettings
    profile: Profile
    database: Database
    destination: Destination
    kinds: Kinds

    def __post_init__(self) -> None:
        self.results = LoadResults(self.database, self.settings.outcome_ttl_days)
        self.logs = LogItems(self.database)
        self.rule_copies = RuleCopies(self.database)
        outcomes = SavedOutcomes(self.database, self.settings.outcome_ttl_days)
        self.personal_data = PersonalData(self.database, outcomes, self.kinds)

    async def ensure_indexes(self) -> None:
        await Items(self.database, "prio").ensure_indexes()
        await Items(self.database, "bulk").ensure_indexes()
        await LoadReceipts(self.database, self.settings.outcome_ttl_days).ensure_indexes()
        await self.results.ensure_indexes()


async def open_context(settings: LoaderSettings, kinds: Kinds) -> LoaderContext:
    """Raises UsageError."""
    profile, database = load_profile(settings.profile), Database(settings.mongo_uri)
    journal = SharedJournal(LoadReceipts(database, settings.outcome_ttl_days))
    catalogue = None
    if settings.sru_url and not embedded_path(settings.load_url):
        slots = request_slots(settings, database)
        catalogue = service_at(settings.sru_url, profile, settings, slots).for_profile(profile)
    destination = await open_destination(settings.load_url, profile, journal, catalogue)
    return LoaderContext(settings, profile, database, destination, kinds)
