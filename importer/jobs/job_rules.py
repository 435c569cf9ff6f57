"""The rules that a job follows: those that it began with, or else those that it was sent with or asks for."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from cachetools import LRUCache
from msgspec import structs

from importer.catalogue.services import CatalogueService
from importer.decision.request import Decision, Instructions
from importer.jobs.named_profiles import profile_named
from importer.kinds.api import JobError
from importer.pipeline.duplicates import DuplicateFinder
from importer.pipeline.one_record import Pipeline
from importer.problem import UsageError
from importer.profiles import Profile, for_catalogue_of
from importer.settings import Settings
from importer.store.database import DatabaseRefusalError
from importer.store.items import Item
from importer.store.rule_copies import RULES_FORMAT, Copy, KeptRules, RuleCopies

_CACHED_PIPELINES = 4  # Each has its own cache of the catalogue's records.


def pipeline_for(profile: Profile, settings: Settings, sru: CatalogueService) -> Pipeline:
    """Raises UsageError."""
    finder = DuplicateFinder.configured(profile, settings)
    return Pipeline(profile, finder, sru.for_profile(profile), authorities=settings.record_type == "autname")


@dataclass(frozen=True)
class JobRules:
    pipeline: Pipeline
    copy: Copy  # Of the pipeline's profile.
    kept: KeptRules  # What the item should say, once the copy is stored.
    decisions: Mapping[int, Decision]

    def applied_to(self, instructions: Instructions) -> Instructions:
        return replace(instructions, load_date=self.kept.load_date or instructions.load_date, decisions=self.decisions)


class RuleFinder:
    """Every pipeline shares the worker's SRU client, and so its limit on searches at a time."""

    def __init__(self, settings: Settings, own: Pipeline, sru: CatalogueService, copies: RuleCopies) -> None:
        self._settings, self._sru, self._copies = settings, sru, copies
        self._own, self._own_copy = own, Copy.of_profile(own.profile)
        # By a profile's digest, and whether it was complete or had the worker's word on the catalogue added.
        self._cache: LRUCache[tuple[str, bool], tuple[Pipeline, Copy]] = LRUCache(_CACHED_PIPELINES)

    async def rules_of(self, item: Item, asked_for: object) -> JobRules:
        """`asked_for` is the job's operationSettings.profile. Raises JobError."""
        if item.part("rules").get("version", RULES_FORMAT) != RULES_FORMAT:
            raise JobError(400, "The job's rules were stored by a later release. Upgrade the worker, and retry.")
        kept = KeptRules.of(item.document)
        try:
            pipeline, copy = await self._pipeline_of(kept, asked_for)
            decisions = await self._copies.decisions_of(kept)
        except DatabaseRefusalError:
            raise
        except UsageError as error:
            raise JobError(400, str(error)) from None
        name, load_date = kept.name or Path(pipeline.profile.name).name, kept.load_date or date.today()
        kept = structs.replace(kept, name=name, in_force=copy.digest, load_date=load_date)
        return JobRules(pipeline, copy, kept, decisions)

    async def _pipeline_of(self, kept: KeptRules, asked_for: object) -> tuple[Pipeline, Copy]:
        if kept.in_force == self._own_copy.digest:
            return self._own, self._own_copy
        if kept.in_force or kept.sent:
            return await self._cached(await self._copies.read(kept.in_force or kept.sent), bool(kept.in_force))
        if asked_for in (None, ""):
            return self._own, self._own_copy
        # In a thread, since long lists take a while to read, and the lease must be renewed meanwhile.
        profile = await asyncio.to_thread(profile_named, asked_for, self._settings.profile_folder)
        return await self._cached(Copy.of_profile(profile), False)

    async def _cached(self, copy: Copy, is_complete: bool) -> tuple[Pipeline, Copy]:
        key = (copy.digest, is_complete)
        if key not in self._cache:
            self._cache[key] = await asyncio.to_thread(self._build, copy, is_complete)
        return self._cache[key]

    def _build(self, copy: Copy, is_complete: bool) -> tuple[Pipeline, Copy]:
        profile = copy.as_profile()
        if not is_complete:
            profile = for_catalogue_of(profile, self._own.profile)
            copy = Copy.of_profile(profile)
        return pipeline_for(profile, self._settings, self._sru), copy
