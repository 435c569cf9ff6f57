"""One record in, one outcome out. Prio jobs, bulk jobs and `importer check` all come through here."""

from dataclasses import dataclass
from typing import Self

from pymarc import Record

from importer.catalogue import Catalogue
from importer.decision.merging import Merging, Validation
from importer.decision.outcome import (
    Accepted,
    Matching,
    Outcome,
    Reason,
    Rejected,
    SimilarRecord,
    Skipped,
    Verdict,
    rejection,
)
from importer.decision.request import Instructions, Operation, Request
from importer.marc.wire import from_pymarc, to_pymarc
from importer.merge.loading_conventions import is_same_source_version
from importer.merge.merger import MergeError, Merger
from importer.merge.validation import NAMED_BY_UPDATE, validate_match
from importer.pipeline import duplicates
from importer.pipeline.intake import describe, identify
from importer.pipeline.verdicts import settle
from importer.profiles import Profile
from importer.rules import fixes, identity, storable, updates
from importer.rules.checks import Checker
from importer.rules.unicode_form import normalised
from matchers.facts import Facts


@dataclass
class _RecordAtWork:
    """A record on its way through the steps."""

    request: Request
    outcome: Outcome
    record: Record
    stored: Record | None = None
    facts: Facts | None = None  # As it was searched for.

    @property
    def instructions(self) -> Instructions:
        return self.request.instructions

    @classmethod
    def of(cls, request: Request, outcome: Outcome) -> Self:
        return cls(request, outcome, to_pymarc(outcome.incoming) if outcome.incoming else Record())


class Pipeline:
    def __init__(
        self,
        profile: Profile,
        finder: duplicates.DuplicateFinder,
        catalogue: Catalogue | None = None,
        *,
        authorities: bool = False,
    ) -> None:
        self.profile = profile
        self.finder = finder
        self.catalogue = catalogue
        self.authorities = authorities
        self._merger = Merger(profile)
        self._checker = Checker(profile)

    async def process(self, request: Request) -> Outcome:
        """Raises OutageError. Any other failure is the outcome of this record alone."""
        outcome = identify(request, self.profile)
        if outcome.is_accepted and not request.is_decided:
            await settle(outcome, self._decide(_RecordAtWork.of(request, outcome)))
        return outcome

    async def decide_with_facts(self, request: Request, outcome: Outcome) -> tuple[Verdict, Facts | None]:
        """For a record that has been identified. Also gives what matching worked out, if that holds for the result."""
        work = _RecordAtWork.of(request, outcome)
        verdict = await self._decide(work)
        return verdict, work.facts if outcome.result == outcome.incoming else None

    async def _decide(self, work: _RecordAtWork) -> Verdict:
        instructions, outcome = work.instructions, work.outcome
        if self.authorities and (instructions.wants_matching or instructions.wants_merging):
            message = "Only bibliographic records can be matched or merged."
            return rejection(Reason.BAD_REQUEST, "cannot_match", message, "Send the job without unique and merge")
        if instructions.operation is not Operation.CREATE and (refusal := await self._fetch_stored(work)):
            return refusal
        if instructions.operation is Operation.FIX:
            return Accepted()
        errors, outcome.warnings, outcome.remarks = self._checker.check(work.record)
        if errors:
            return storable.invalid_record(errors)
        if not self.authorities and fixes.add_source_ids(work.record, self.profile):
            outcome.description = describe(from_pymarc(work.record), work.request, self.profile)
        # Each step gives a verdict, or None to go on.
        return self._merge_update(work) or self._check_owners(work) or await self._match(work) or self._finish(work)

    def _merge_update(self, work: _RecordAtWork) -> Rejected | None:
        if work.stored is None or not work.instructions.merge:
            return None
        return self._merge(work, work.stored, NAMED_BY_UPDATE)

    async def _match(self, work: _RecordAtWork) -> Verdict | None:
        if not work.instructions.wants_matching:
            return None
        outcome = work.outcome
        if self.catalogue is None:  # Only the job's own records are left to compare it with.
            outcome.matching = Matching([], [], [])
            return None
        work.facts = self.finder.facts(work.record)
        outcome.matching, doubt = await self.finder.find(work.facts, self.catalogue)
        if doubt:
            return doubt
        outcome.notes.append(f"Found {len(outcome.matching.matches)} matching records in the database.")
        if outcome.matching.matches:
            return self._settle_matches(work, outcome.matching.matches)
        duplicates.note_near_misses(outcome, outcome.matching.near_misses)
        return None

    def _settle_matches(self, work: _RecordAtWork, matches: list[SimilarRecord]) -> Verdict | None:
        instructions, outcome = work.instructions, work.outcome
        as_new = instructions.match_failures_as_new
        as_new = self.finder.failures_as_new if as_new is None else as_new
        if not instructions.merge and not as_new:
            return duplicates.in_catalogue(matches)
        for found in matches:
            found.validation = validate_match(work.record, to_pymarc(found.record), self.profile)
        for found in matches:  # The most probable first.
            if found.validation and found.validation.is_allowed:
                outcome.operation, outcome.record_id = Operation.UPDATE, found.id
                work.stored = to_pymarc(found.record)
                skipped = self._skip_same_version(work, work.stored)
                return skipped or self._merge(work, work.stored, found.validation)
        if not as_new:
            return duplicates.all_vetoed(matches)
        outcome.notes.append(duplicates.vetoes(matches))
        return None

    def _skip_same_version(self, work: _RecordAtWork, stored: Record) -> Skipped | None:
        cataloger = work.instructions.cataloger.id
        if not is_same_source_version(work.record, stored, cataloger, self.profile):
            return None
        attempt = f"while trying to update existing record {work.outcome.record_id}"
        return Skipped(
            f"No new incoming changes from {cataloger} detected {attempt}, update skipped.", same_source_version=True
        )

    def _merge(self, work: _RecordAtWork, stored: Record, validation: Validation) -> Rejected | None:
        try:
            if validation.preference == "A":
                merged = self._merger.merge(work.record, stored, stored="source", for_loading=True)
            else:
                merged = self._merger.merge(stored, work.record, for_loading=True)
        except MergeError as error:
            return rejection(Reason.INVALID, "merge_failed", f"Merge errored: {error}.", "Send it without merge")
        outcome, work.record = work.outcome, merged.record
        outcome.merging = Merging(from_pymarc(stored), from_pymarc(merged.record), validation, merged.account)
        leader = "incoming" if validation.preference == "A" else "database"
        outcome.notes.append(f"Merged to {outcome.record_id} preferring {leader} record.")
        return None

    async def _fetch_stored(self, work: _RecordAtWork) -> Rejected | None:
        record_id, verb = work.outcome.record_id, work.instructions.operation.lower()
        stored = await self.catalogue.fetch(record_id) if self.catalogue else None
        if stored is None:
            message = f"Cannot find record {record_id} to {verb}"
            return rejection(Reason.NOT_FOUND, "not_found", message, "Correct the id, or send the record as new")
        if identity.is_deleted(stored, self.profile) and work.instructions.fix_type != "UNDEL":
            remedy = f"Restore record {record_id} first, or send this one as new"
            return rejection(Reason.NOT_FOUND, "deleted", "Existing record is deleted", remedy)
        work.stored = stored
        return None

    def _check_owners(self, work: _RecordAtWork) -> Rejected | None:
        if work.instructions.skip_owner_check:
            return None
        return updates.check_owners(work.record, work.stored, work.instructions.cataloger, self.profile)

    def _finish(self, work: _RecordAtWork) -> Verdict:
        record, profile = work.record, self.profile
        verdict = self._check_history(work) or storable.check_organisation(record, profile) or self._skip_same(work)
        if verdict:
            return verdict
        fixes.prepare_for_loading(record, profile, work.stored if work.outcome.merging else None)
        work.outcome.result = normalised(from_pymarc(record), profile)
        return storable.make_storable(work.outcome, profile.limits) or Accepted()

    def _check_history(self, work: _RecordAtWork) -> Rejected | None:
        if work.stored is None:
            return None
        merged = work.outcome.merging is not None
        return updates.check_history(work.record, work.stored, work.outcome.record_id, self.profile, merged=merged)

    def _skip_same(self, work: _RecordAtWork) -> Skipped | None:
        if work.stored is None or not work.instructions.skip_unchanged:
            return None
        if not updates.is_unchanged(work.record, work.stored, self.profile):
            return None
        attempt = f"while trying to update existing record {work.outcome.record_id}"
        return Skipped(f"No changes detected {attempt}, update skipped.")
