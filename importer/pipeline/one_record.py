"""One record in, one outcome out. Prio jobs, bulk jobs and `importer check` all come through here."""

from dataclasses import dataclass

import structlog
from pymarc import Record

from importer.catalogue import Catalogue, SearchError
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
from importer.kinds.kbart.line import Route
from importer.kinds.kbart.lookups import Lookups
from importer.kinds.kbart.resolving import resolve
from importer.marc.wire import from_pymarc, to_pymarc
from importer.merge.loading_conventions import is_same_source_version
from importer.merge.merger import MergeError, Merger
from importer.merge.validation import NAMED_BY_UPDATE, validate_match
from importer.pipeline import duplicates
from importer.pipeline.intake import identify
from importer.problem import OutageError
from importer.profiles import Profile
from importer.rules import fixes, identity, storable, updates
from importer.rules.checks import Checker
from matchers.facts import Facts

log = structlog.get_logger()


@dataclass
class _Draft:
    """A record on its way through the steps."""

    instructions: Instructions
    outcome: Outcome
    record: Record
    stored: Record | None = None
    facts: Facts | None = None  # As it was searched for.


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
        self._lookups = Lookups(catalogue, profile) if catalogue else None

    async def process(self, request: Request) -> Outcome:
        """Raises OutageError. Any other failure is the outcome of this record alone."""
        outcome, _ = await self.process_with_facts(request)
        return outcome

    async def process_with_facts(self, request: Request) -> tuple[Outcome, Facts | None]:
        """Also what matching has worked out, if it holds for the result: it is costly to work out again."""
        outcome = identify(request, self.profile)
        if not outcome.is_accepted or request.is_decided:
            return outcome, None
        draft = _Draft(request.instructions, outcome, to_pymarc(outcome.incoming) if outcome.incoming else Record())
        try:
            outcome.verdict = await self._decide(draft)
        except OutageError:
            raise
        except SearchError as error:
            reason = Reason.INVALID if error.is_refusal else Reason.FAILED
            remedy = "Check the SRU server and the profile's indexes, then send the record again"
            outcome.verdict = rejection(reason, "search_failed", str(error), remedy)
        except Exception as error:
            outcome.verdict = failure(outcome, error)
        if not outcome.is_accepted:
            outcome.result = None
            if outcome.link:
                outcome.link.route = Route.ERROR
        return outcome, draft.facts if outcome.result == outcome.incoming else None

    async def _decide(self, draft: _Draft) -> Verdict:
        instructions, outcome = draft.instructions, draft.outcome
        if outcome.link and instructions.package:
            verdict = await resolve(outcome, outcome.link, instructions.package, self._lookups)
            return (outcome.result and storable.check_fit(to_pymarc(outcome.result), self.profile)) or verdict
        if self.authorities and (instructions.wants_matching or instructions.wants_merging):
            message = "Only bibliographic records can be matched or merged."
            return rejection(Reason.BAD_REQUEST, "cannot_match", message, "Send the job without unique and merge")
        if instructions.operation is not Operation.CREATE and (refusal := await self._fetch_stored(draft)):
            return refusal
        if instructions.operation is Operation.FIX:
            return Accepted()
        errors, outcome.warnings = self._checker.check(draft.record)
        if errors:
            return storable.invalid_record(errors)
        if not self.authorities:
            fixes.add_source_ids(draft.record, self.profile)
        # Each step gives a verdict, or None to go on.
        return self._merge_update(draft) or self._check_owners(draft) or await self._match(draft) or self._finish(draft)

    def _merge_update(self, draft: _Draft) -> Rejected | None:
        if draft.stored is None or not draft.instructions.merge:
            return None
        return self._merge(draft, draft.stored, NAMED_BY_UPDATE)

    async def _match(self, draft: _Draft) -> Verdict | None:
        if not draft.instructions.wants_matching:
            return None
        outcome = draft.outcome
        if self.catalogue is None:  # Only the job's own records are left to compare it with.
            outcome.matching = Matching([], [], [])
            return None
        draft.facts = self.finder.facts(draft.record)
        outcome.matching, doubt = await self.finder.find(draft.facts, self.catalogue)
        if doubt:
            return doubt
        outcome.notes.append(f"Found {len(outcome.matching.matches)} matching records in the database.")
        if outcome.matching.matches:
            return self._settle_matches(draft, outcome.matching.matches)
        duplicates.note_near_misses(outcome, outcome.matching.near_misses)
        return None

    def _settle_matches(self, draft: _Draft, matches: list[SimilarRecord]) -> Verdict | None:
        instructions, outcome = draft.instructions, draft.outcome
        as_new = instructions.match_failures_as_new
        as_new = self.finder.failures_as_new if as_new is None else as_new
        if not instructions.merge and not as_new:
            return duplicates.in_catalogue(matches)
        for found in matches:
            found.validation = validate_match(draft.record, to_pymarc(found.record), self.profile)
        for found in matches:  # The most probable first.
            if found.validation and found.validation.is_allowed:
                outcome.operation, outcome.record_id = Operation.UPDATE, found.id
                draft.stored = to_pymarc(found.record)
                skipped = self._skip_same_version(draft, draft.stored)
                return skipped or self._merge(draft, draft.stored, found.validation)
        if not as_new:
            return duplicates.all_vetoed(matches)
        outcome.notes.append(duplicates.vetoes(matches))
        return None

    def _skip_same_version(self, draft: _Draft, stored: Record) -> Skipped | None:
        cataloger = draft.instructions.cataloger.id
        if not is_same_source_version(draft.record, stored, cataloger, self.profile):
            return None
        attempt = f"while trying to update existing record {draft.outcome.record_id}"
        return Skipped(
            f"No new incoming changes from {cataloger} detected {attempt}, update skipped.", same_source_version=True
        )

    def _merge(self, draft: _Draft, stored: Record, validation: Validation) -> Rejected | None:
        try:
            if validation.preference == "A":
                merged = self._merger.merge(draft.record, stored, stored="source", for_loading=True)
            else:
                merged = self._merger.merge(stored, draft.record, for_loading=True)
        except MergeError as error:
            return rejection(Reason.INVALID, "merge_failed", f"Merge errored: {error}.", "Send it without merge")
        outcome, draft.record = draft.outcome, merged.record
        outcome.merging = Merging(from_pymarc(stored), from_pymarc(merged.record), validation, merged.account)
        leader = "incoming" if validation.preference == "A" else "database"
        outcome.notes.append(f"Merged to {outcome.record_id} preferring {leader} record.")
        return None

    async def _fetch_stored(self, draft: _Draft) -> Rejected | None:
        record_id, verb = draft.outcome.record_id, draft.instructions.operation.lower()
        stored = await self.catalogue.fetch(record_id) if self.catalogue else None
        if stored is None:
            message = f"Cannot find record {record_id} to {verb}"
            return rejection(Reason.NOT_FOUND, "not_found", message, "Correct the id, or send the record as new")
        if identity.is_deleted(stored, self.profile) and draft.instructions.fix_type != "UNDEL":
            remedy = f"Restore record {record_id} first, or send this one as new"
            return rejection(Reason.NOT_FOUND, "deleted", "Existing record is deleted", remedy)
        draft.stored = stored
        return None

    def _check_owners(self, draft: _Draft) -> Rejected | None:
        if draft.instructions.skip_owner_check:
            return None
        return updates.check_owners(draft.record, draft.stored, draft.instructions.cataloger, self.profile)

    def _finish(self, draft: _Draft) -> Verdict:
        record, profile = draft.record, self.profile
        verdict = self._check_history(draft) or storable.check_organisation(record, profile) or self._skip_same(draft)
        if verdict:
            return verdict
        fixes.prepare_for_loading(record, profile)
        draft.outcome.result = from_pymarc(record)
        return storable.check_fit(record, profile) or Accepted()

    def _check_history(self, draft: _Draft) -> Rejected | None:
        if draft.stored is None:
            return None
        merged = draft.outcome.merging is not None
        return updates.check_history(draft.record, draft.stored, draft.outcome.record_id, self.profile, merged=merged)

    def _skip_same(self, draft: _Draft) -> Skipped | None:
        if draft.stored is None or not draft.instructions.skip_unchanged:
            return None
        if not updates.is_unchanged(draft.record, draft.stored, self.profile):
            return None
        attempt = f"while trying to update existing record {draft.outcome.record_id}"
        return Skipped(f"No changes detected {attempt}, update skipped.")


def failure(outcome: Outcome, error: Exception) -> Rejected:
    """A bug met on one record fails only that record."""
    log.error("record failed", position=outcome.position, exc_info=error)
    message = f"Unexpected error: {type(error).__name__}: {str(error)[:300]}"
    return rejection(Reason.FAILED, "bug", message, "Report this, with the record")
