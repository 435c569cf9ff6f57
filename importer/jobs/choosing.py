"""Which bulk job a worker takes next: the oldest that fits beside those it holds, and need not wait for another."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

from importer.decision.request import Operation
from importer.jobs.requests import instructions_of
from importer.jobs.worker_context import WorkerContext
from importer.kinds.api import JobError
from importer.marc.entry import BrokenPayloadError
from importer.profiles import Profile
from importer.store.items import Item
from importer.store.job_order import JobOrder, Lines
from importer.store.leases import Lease

MAX_JOBS = 4
_SMALLEST_CLASS_BYTES = 16 << 10
_LOCATIONS = "locations"  # A file's parents are looked for among the stored locations, so those must be up to date.
_RECORD_BYTES = 1000  # For a batch, which has no file to measure.


@dataclass(frozen=True)
class _Traits:
    size_class: int  # Each holds jobs four times as large as the one before.
    order: JobOrder


class JobChooser:
    """A worker holds one job of each size class. Within a class the oldest goes first, so none starves."""

    def __init__(self, context: WorkerContext) -> None:
        self._context = context
        self._known: dict[object, _Traits] = {}  # By the item's _id.

    async def claim_next(self, held: Collection[Item], *, has_suspect: bool) -> Lease | None:
        """A suspect is a job whose last try went wrong. Two never share a worker, or one could use up the other's."""
        items, seconds = self._context.items, self._context.settings.lease_seconds
        unfinished = await items.unfinished()
        held_ids = {item.document["_id"] for item in held}
        present = held_ids | {item.document["_id"] for item, _ in unfinished}
        self._known = {key: traits for key, traits in self._known.items() if key in present}
        if not any(is_free for _, is_free in unfinished):
            return None
        full = {(await self._traits_of(item)).size_class for item in held}
        lines = Lines()
        for item, is_free in unfinished:
            traits = await self._traits_of(item)
            must_wait = not lines.join(traits.order) or traits.size_class in full or (has_suspect and _is_suspect(item))
            if must_wait or not is_free or item.document["_id"] in held_ids:
                continue
            if _LOCATIONS in traits.order.waits_in and await items.is_any_being_loaded(_LOCATIONS, before=item):
                continue
            if lease := await items.claim_if_free(item, seconds, traits.order):
                return lease
        return None

    async def _traits_of(self, listed: Item) -> _Traits:
        key = listed.document["_id"]
        if key not in self._known:
            item = await self._context.items.get(listed.id) or listed
            size_class = ((await self._size_of(item) // _SMALLEST_CLASS_BYTES).bit_length() + 1) // 2
            try:
                joins, waits_in = await self._lines_of(item)
            except (JobError, ValueError):  # The worker that takes it says what is wrong.
                joins, waits_in = set(), set()
            if source := item.part("harvest").get("source"):
                joins.add(f"source {source}")
                waits_in.add(f"source {source}")
            self._known[key] = _Traits(size_class, JobOrder(frozenset(joins), frozenset(waits_in)))
        return self._known[key]

    async def _size_of(self, item: Item) -> int:
        with suppress(BrokenPayloadError):
            return (await self._context.payloads.open(item.id)).size
        count = item.document.get("blobSize")
        return count * _RECORD_BYTES if isinstance(count, int) else 0

    async def _lines_of(self, item: Item) -> tuple[set[str], set[str]]:
        """Those that it joins, and those that it waits in. Which records a job changes is not known until it ends."""
        instructions, kind = instructions_of(item), self._context.kinds.of(item.content_type)
        if instructions.dry_run:
            return set(), set()
        if kind.register:  # One register's entries may refer to another's.
            return {"registers", kind.register.name}, {"registers", kind.register.name}
        if kind.series_of:
            unknown = f"{kind.name} of an unknown series"
            if series := kind.series_of(instructions.file_name, item.settings):
                return {kind.name, f"{kind.name} {series}"}, {unknown, f"{kind.name} {series}"}
            return {kind.name, unknown}, {kind.name}
        profile = await self._profile_of(item) if instructions.operation is Operation.CREATE else None
        if profile is None or profile.actions.are_given:
            return {"records", "overwrites"}, {"records"}
        if not (instructions.needs_validation or profile.has_load_rules):
            return {"records"}, set()  # It reserves nothing, so a job that waited would not see its records.
        if not (instructions.wants_matching or profile.decides_matches):
            return {"records", "unmatched"}, set()  # It would create again what a job that passed it has created.
        return {"records"}, {"unmatched", "overwrites"} if instructions.merge else {"unmatched"}

    async def _profile_of(self, item: Item) -> Profile:
        rules = await self._context.rule_finder.rules_of(item, item.settings.get("profile"))
        return rules.pipeline.profile


def _is_suspect(item: Item) -> bool:
    return bool(item.part("lease").get("tries"))
