"""Holds a job's records against those that other jobs have reserved, and reserves the ones that pass.

A group of records first looks at all that is reserved, while other workers go on. Then, in a turn of its own, it
looks only at what was reserved meanwhile, and reserves. So the turns are short.
"""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable, Sequence
from contextlib import closing
from dataclasses import dataclass

import msgspec

from importer.catalogue.filing import FilingRules
from importer.decision.outcome import Outcome, Rejected
from importer.decision.request import Operation
from importer.kinds.marc.reserved_records import ReservedRecords
from importer.marc.wire import WireRecord
from importer.pipeline import duplicates
from importer.pipeline import other_jobs_verdicts as verdicts
from importer.pipeline.one_record import Pipeline
from importer.pipeline.verdicts import failure, refuse
from importer.problem import OutageError, UsageError
from importer.rules.identity import is_deleted
from importer.store.leases import LeaseLostError
from importer.store.reservation_holders import Hold
from importer.store.reservations import Holder, Reservation, Reservations, Scope
from matchers.facts import Facts

_TURN_SECONDS = 5.0  # How long a worker that dies in its turn holds the others up.


@dataclass(frozen=True)
class _Claim:
    """An accepted record."""

    outcome: Outcome
    reservation: Reservation
    facts: Facts | None  # Of a new record.
    tokens: set[str]

    @property
    def is_to_match(self) -> bool:
        return self.facts is not None and self.outcome.matching is not None and not self.outcome.is_new_by_choice


class OtherJobs:
    def __init__(self, store: Reservations, holder: Holder, pipeline: Pipeline, *, dry_run: bool) -> None:
        self._store = store
        self._holder = holder
        self._finder = pipeline.finder
        self._profile = pipeline.profile
        self._rules = FilingRules.of(pipeline.profile)
        self._filing = hashlib.sha256(msgspec.json.encode(self._rules)).hexdigest()[:16]
        self._dry_run = dry_run
        self._count = 0

    async def begin_after(self, saved: int) -> None:
        """What an earlier try reserved beyond its saved outcomes is about to be decided again."""
        self._count = saved
        await self._store.ensure_indexes()
        await self._store.let_go(self._holder.job, saved)

    async def judge(
        self,
        outcomes: Sequence[Outcome],
        known_facts: dict[int, Facts | None],
        judge_within_job: Callable[[], Awaitable[None]] | None = None,
    ) -> None:
        """The job's next outcomes, and their facts by an outcome's identity. Raises OutageError."""
        first, self._count = self._count, self._count + len(outcomes)
        numbered = enumerate(outcomes, first)
        claims = list(filter(None, (self._claim(each, number, known_facts) for number, each in numbered)))
        seen = 0
        if claims:
            standing = await self._store.turns.standing()
            seen, filed = standing.finished, standing.filed.get(self._filing, 0)
            if filed < seen and any(claim.is_to_match for claim in claims):
                await self._store.file_anew(self._filing, filed, self._tokens_of)
                await self._store.turns.note_filed(self._filing, seen)
            await self._hold_against(claims, Scope([self._holder.job]))
        if judge_within_job:  # In between, so that no record is called a duplicate of one that was itself refused.
            await judge_within_job()
        if _accepted(claims) and not self._dry_run:
            await self._reserve(claims, seen)

    def _claim(self, outcome: Outcome, number: int, known_facts: dict[int, Facts | None]) -> _Claim | None:
        if not outcome.is_accepted or outcome.result is None or outcome.operation is Operation.FIX:
            return None
        place = self._holder.job, number, outcome.position
        if outcome.operation is Operation.UPDATE:
            update = Reservation(*place, outcome.result, outcome.record_id, verdicts.merged_into(outcome))
            return _Claim(outcome, update, None, set())
        try:
            facts = known_facts.get(id(outcome)) or self._finder.facts(outcome.result)
            known_facts[id(outcome)] = facts
            tokens = set() if self._dry_run else self._filed_under(outcome.result, facts)
        except Exception as error:
            refuse(outcome, failure(outcome, error))
            return None
        return _Claim(outcome, Reservation(*place, outcome.result), facts, tokens)

    def _tokens_of(self, record: WireRecord) -> set[str]:
        return self._filed_under(record, self._finder.facts(record))

    def _filed_under(self, record: WireRecord, facts: Facts) -> set[str]:
        """No search finds a deleted record."""
        return set() if is_deleted(record, self._profile) else set(self._rules.tokens_of(facts).split())

    async def _reserve(self, claims: list[_Claim], seen: int) -> None:
        store, job, seconds, turn = self._store, self._holder.job, _TURN_SECONDS, 0
        while True:
            try:
                async with store.turns.next_turn(seconds, self._filing) as turn:
                    if turn != seen + 1:
                        if any(claim.is_to_match for claim in claims):
                            await store.file_anew(self._filing, seen, self._tokens_of)
                        await self._hold_against(_accepted(claims), Scope([job], seen))
                    filed = [(claim.reservation, claim.tokens) for claim in _accepted(claims)]
                    await store.add(self._holder, turn, self._filing, filed)
            except LeaseLostError:  # The next worker may have looked before these were stored.
                await store.take_back(job, turn)
                seconds *= 2
            else:
                return

    async def _hold_against(self, claims: list[_Claim], scope: Scope) -> None:
        if updates := [claim.outcome for claim in claims if claim.reservation.record_id]:
            await self._against_updates(updates, scope)
        new = [claim for claim in claims if claim.is_to_match]
        if not new or not await self._store.any_in(scope):
            return
        with closing(ReservedRecords(self._store, scope, self._profile.conventions)) as reserved:
            ends = await asyncio.gather(*(self._against_new(claim, reserved) for claim in new), return_exceptions=True)
        for claim, end in zip(new, ends, strict=True):
            if isinstance(end, OutageError | UsageError) or not isinstance(end, Exception | Rejected | None):
                raise end
            refuse(claim.outcome, failure(claim.outcome, end) if isinstance(end, Exception) else end)

    async def _against_updates(self, outcomes: list[Outcome], scope: Scope) -> None:
        others: dict[str, list[tuple[Reservation, Hold]]] = {}
        for other, hold in await self._store.updates_of(scope, {outcome.record_id for outcome in outcomes}):
            others.setdefault(other.record_id, []).append((other, hold))
        for outcome in outcomes:
            for other, hold in others.get(outcome.record_id, []):
                is_loaded = hold is Hold.LOADED
                if not is_loaded or not verdicts.builds_on(outcome, other.record, other.made_from):
                    refusal = verdicts.second_update(other.record_id, other.job, other.position, is_loaded=is_loaded)
                    refuse(outcome, refusal)
                    break

    async def _against_new(self, claim: _Claim, reserved: ReservedRecords) -> Rejected | None:
        outcome = claim.outcome
        assert claim.facts is not None
        assert outcome.matching is not None
        others, doubt = await self._finder.find(claim.facts, reserved)
        for found in (*others.matches, *others.near_misses):
            reservation = reserved.reservations[found.id]
            found.id, found.job, found.position = str(reservation.position), reservation.job, reservation.position
        if others.matches:
            outcome.matching.matches = [best := others.matches[0]]
            return verdicts.duplicate_of(best, is_loaded=reserved.is_loaded(best.job))
        if not doubt:
            noted = {found.name for found in outcome.matching.near_misses}
            near_misses = [found for found in others.near_misses if found.name not in noted]
            outcome.matching.near_misses += near_misses
            duplicates.note_near_misses(outcome, near_misses)
        return doubt


def _accepted(claims: list[_Claim]) -> list[_Claim]:
    return [claim for claim in claims if claim.outcome.is_accepted]
