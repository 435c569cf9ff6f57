"""The queue items, prio and bulk, and what lies behind them."""

from collections.abc import AsyncIterator
from dataclasses import dataclass

from importer.decision.outcome import Outcome
from importer.jobs.personal_data import PersonalData
from importer.kinds.api import Kinds
from importer.problem import UsageError
from importer.settings import StoreSettings
from importer.store.database import Database
from importer.store.files import Bucket
from importer.store.items import Item, Items
from importer.store.load_receipts import LoadReceipts
from importer.store.load_results import LoadResults
from importer.store.log_items import LogItems
from importer.store.outcomes import OutcomesExpiredError, SavedOutcomes, saved_runs
from importer.store.reservations import Reservations
from importer.store.rule_copies import RuleCopies
from importer.store.running_jobs import RunningJobs


class RefusalError(Exception):
    """The job is not in a state for this. The message says what can be done instead."""


@dataclass(frozen=True)
class StoredJob:
    items: Items
    item: Item


class JobStores:
    def __init__(self, settings: StoreSettings, kinds: Kinds) -> None:
        self.kinds = kinds
        self.database = database = Database(settings.mongo_uri)
        self.bulk, self.prio = Items(database, "bulk"), Items(database, "prio")
        self.logs = LogItems(database)
        self.outcomes = SavedOutcomes(database, settings.outcome_ttl_days)
        self.personal_data = PersonalData(database, self.outcomes, kinds)
        self.load_results = LoadResults(database, settings.outcome_ttl_days)
        self.load_receipts = LoadReceipts(database, settings.outcome_ttl_days)
        self.payloads = Bucket(database, "bulk")
        self.running_jobs = RunningJobs(database)
        self.reservations = Reservations(database)
        self.rule_copies = RuleCopies(database)

    def close(self) -> None:
        self.database.close()

    async def locate(self, prefix: str) -> StoredJob:
        found = [
            StoredJob(items, item) for items in (self.bulk, self.prio) for item in await items.starting_with(prefix)
        ]
        found = [one for one in found if one.item.id == prefix] or found
        if not found or not prefix:
            raise UsageError(f"No job's id starts with {prefix!r}. `importer jobs` lists them.")
        if len(found) > 1:
            raise UsageError(
                f"Several ids start with {prefix!r}: {', '.join(one.item.id for one in found)}. Give more."
            )
        return found[0]

    async def outcomes_of(self, item: Item) -> AsyncIterator[Outcome]:
        outcome_type = self.kinds.of(item.content_type).outcome_type
        try:
            async for outcome in self.outcomes.read(item.id, saved_runs(item), outcome_type):
                yield outcome
        except OutcomesExpiredError:
            raise RefusalError(f"The outcomes of job {item.id} are gone: they expire after OUTCOME_TTL_DAYS.") from None
