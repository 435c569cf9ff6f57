"""All that a running worker has to hand."""

from dataclasses import dataclass
from functools import partial

from importer.catalogue.services import CatalogueService
from importer.jobs.job_rules import RuleFinder
from importer.jobs.personal_data import PersonalData
from importer.jobs.reserving import is_still_queued
from importer.jobs.team import work_queue_name
from importer.kinds.api import Kinds
from importer.pipeline.one_record import Pipeline
from importer.settings import Settings
from importer.store.chunks import Chunks
from importer.store.database import Database
from importer.store.files import Bucket
from importer.store.items import Items
from importer.store.loaded_dates import LoadedDates
from importer.store.log_items import LogItems
from importer.store.outcomes import SavedOutcomes
from importer.store.reservations import Reservations
from importer.store.rule_copies import RuleCopies
from importer.store.running_jobs import RunningJobs


@dataclass
class WorkerContext:
    settings: Settings
    pipeline: Pipeline  # With the worker's own profile.
    sru: CatalogueService
    database: Database
    kinds: Kinds

    def __post_init__(self) -> None:
        self.items = Items(self.database, "prio" if self.settings.poll_request else "bulk")
        self.logs = LogItems(self.database)
        self.outcomes = SavedOutcomes(self.database, self.settings.outcome_ttl_days)
        self.personal_data = PersonalData(self.database, self.outcomes, self.kinds)
        self.loaded_dates = LoadedDates(self.database)
        self.payloads = Bucket(self.database, "bulk")
        self.running_jobs = RunningJobs(self.database)
        self.reservations = Reservations(self.database, partial(is_still_queued, self.settings.amqp_url))
        self.rule_copies = RuleCopies(self.database)
        self.rule_finder = RuleFinder(self.settings, self.pipeline, self.sru, self.rule_copies)
        self.chunks = Chunks(self.database)
        self.work_queue = work_queue_name(self.settings, self.pipeline.profile)
