"""Deleting what a private job has left in MongoDB and RabbitMQ, once it is loaded or has failed."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial

import msgspec

from importer.broker.connection import connect
from importer.jobs import queues
from importer.kinds.api import Kinds
from importer.kinds.register import RegisterOutcome
from importer.store.database import Database
from importer.store.files import Bucket
from importer.store.items import Item, Items
from importer.store.outcomes import OutcomesExpiredError, SavedOutcomes, saved_runs
from importer.store.personal_jobs import PersonalJobs
from importer.store.states import State

DELETED = "valuesDeleted"  # The item's key that says when.
APPROVAL_TIME = timedelta(days=3)  # For which a dry run keeps its file: over a weekend.


class PersonalData:
    def __init__(self, database: Database, outcomes: SavedOutcomes, kinds: Kinds) -> None:
        self._notes, self._items = PersonalJobs(database), Items(database, "bulk")
        self._payloads, self._outcomes = Bucket(database, "bulk"), outcomes
        self._kinds = kinds

    def is_in(self, item: Item) -> bool:
        return self._kinds.of(item.content_type).is_private

    async def note(self, item: Item) -> None:
        if self.is_in(item):
            await self._notes.add(item.id, item.content_type)

    async def delete_due(self, amqp_url: str) -> None:
        for job in await self._notes.content_types():
            item = await self._items.get(job)
            if item and not _is_due(item):
                continue
            if queues.is_usable(job):
                async with connect(amqp_url) as connection:
                    await connection.delete(queues=queues.all_for_loader(job, self._kinds))
            await self.delete(job)

    async def delete(self, job: str) -> None:
        """For a job whose queues are gone. Its outcomes stay without their values, for its report."""
        item = await self._items.get(job)
        if item:  # First, so that no report takes an emptied outcome for a whole one.
            await self._items.change(item, {DELETED: datetime.now(UTC)})
        await self._payloads.remove(job)
        if not item or not await self._empty_outcomes(item):
            await self._outcomes.delete(job)
        await self._notes.remove(job)

    async def _empty_outcomes(self, item: Item) -> bool:
        outcome_type = self._kinds.of(item.content_type).outcome_type
        if issubclass(outcome_type, RegisterOutcome):
            with suppress(OutcomesExpiredError):
                await self._outcomes.rewrite(item.id, saved_runs(item), partial(_emptied, outcome_type))
                return True
        return False


def _emptied(outcome_type: type[RegisterOutcome], line: bytes) -> bytes:
    return msgspec.json.encode(msgspec.json.decode(line, type=outcome_type).without_values())


def _is_due(item: Item) -> bool:
    if item.state == State.DONE and item.settings.get("noop") and not item.document.get("approvedAs"):
        return item.idle > APPROVAL_TIME
    # An aborted job's worker may save outcomes until it has noticed.
    return item.state in (State.DONE, State.ERROR, State.ABORT) and not item.holder
