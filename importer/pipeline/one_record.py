"""One record in, one outcome out. Prio jobs, bulk jobs and `importer check` all come through here."""

from pymarc import Record

from importer.catalogue import Catalogue
from importer.decision.outcome import (
    Accepted,
    Matching,
    Outcome,
    Reason,
    Rejected,
    RuleChange,
    SimilarRecord,
    Skipped,
    Verdict,
    rejection,
)
from importer.decision.request import Operation, Request
from importer.marc.wire import WireRecord, from_pymarc
from importer.merge.validation import NAMED_BY_UPDATE
from importer.pipeline import duplicates
from importer.pipeline.intake import describe, identify
from importer.pipeline.key_finder import KeyFinder
from importer.pipeline.matches import MatchSettler
from importer.pipeline.unfollowed import note_unfollowed_decision
from importer.pipeline.updating import Updater
from importer.pipeline.verdicts import settle
from importer.pipeline.work import RecordAtWork
from importer.problem import Problem
from importer.profiles import Profile
from importer.profiles.load_rules import Stage
from importer.rules import fixes, identity, storable, updates
from importer.rules.checks import Checker
from importer.rules.edits.editor import Editor
from importer.rules.unicode_form import normalised
from matchers.facts import Facts

_PLACEHOLDER_RULE = "a record with no title gives way"
_NO_KEY = Problem(
    "no_match_key", "", "The record has none of the match keys, so it cannot match", "Add one, or check the profile"
)


class Pipeline:
    def __init__(
        self,
        profile: Profile,
        finder: duplicates.DuplicateFinder,
        catalogue: Catalogue | None = None,
        *,
        authorities: bool = False,
    ) -> None:
        """Raises UsageError if the catalogue cannot be searched by one of the profile's match keys."""
        self.profile = profile
        self.finder = KeyFinder(profile, finder) if profile.matching.keys else finder
        self.catalogue = catalogue
        self.authorities = authorities
        self._checker = Checker(profile)
        self._editor = Editor(profile.edits)
        self._updater = Updater(profile, self._editor)
        self._settler = MatchSettler(profile, self._updater, failures_as_new=finder.failures_as_new)
        if catalogue and isinstance(self.finder, KeyFinder):
            self.finder.require_indexes(catalogue)

    async def process(self, request: Request) -> Outcome:
        """Raises OutageError. Any other failure is the outcome of this record alone."""
        outcome = identify(request, self.profile)
        if outcome.is_accepted and not request.is_decided:
            await settle(outcome, self._decide(RecordAtWork(request, outcome)))
        note_unfollowed_decision(request, outcome)
        return outcome

    async def decide_with_facts(self, request: Request, outcome: Outcome) -> tuple[Verdict, Facts | None]:
        """For a record that has been identified. Also gives what matching worked out, if that holds for the result."""
        work = RecordAtWork(request, outcome)
        verdict = await self._decide(work)
        return verdict, work.facts if outcome.result == outcome.incoming else None

    async def _decide(self, work: RecordAtWork) -> Verdict:
        instructions, outcome = work.instructions, work.outcome
        if self.authorities and (instructions.wants_matching or instructions.wants_merging):
            message = "Only bibliographic records can be matched or merged."
            return rejection(Reason.BAD_REQUEST, "cannot_match", message, "Send the job without unique and merge")
        if instructions.operation is not Operation.CREATE and (refusal := await self._fetch_stored(work)):
            return refusal
        if instructions.operation is Operation.FIX or outcome.incoming is None:
            return Accepted()
        # Each step gives a verdict, or None to go on.
        verdict = self._edit(work, outcome.incoming, "incoming") or self._check(work) or self._merge_update(work)
        return verdict or self._check_owners(work) or await self._match(work) or self._finish(work)

    def _edit(self, work: RecordAtWork, record: WireRecord, stage: Stage) -> Skipped | Rejected | None:
        edited = self._editor.edit(record, stage, work.load, work.outcome)
        if not isinstance(edited, WireRecord):
            return edited
        work.start_from(edited)
        return None

    def _check(self, work: RecordAtWork) -> Rejected | None:
        errors, warnings, work.outcome.remarks = self._checker.check(work.as_wire())
        work.outcome.warnings = work.outcome.warnings + warnings
        if errors:
            return storable.invalid_record(errors)
        takes_source_ids = self.profile.fields.source_id and not self.authorities
        if takes_source_ids and fixes.add_source_ids(work.record, self.profile):
            work.outcome.description = describe(from_pymarc(work.record), work.request, self.profile)
        return None

    def _merge_update(self, work: RecordAtWork) -> Skipped | Rejected | None:
        if work.stored is None or not work.instructions.merge:
            return None
        return self._updater.merge(work, NAMED_BY_UPDATE)

    async def _match(self, work: RecordAtWork) -> Skipped | Rejected | None:
        instructions, outcome = work.instructions, work.outcome
        decision = instructions.decisions.get(outcome.position)
        is_new = instructions.operation is Operation.CREATE
        if not (instructions.wants_matching or (is_new and (decision or self.profile.decides_matches))):
            return None
        doubt = await self._search(work)
        if decision:
            return await self._settler.follow(work, decision, self.catalogue)
        matches = outcome.matching.matches if outcome.matching else []
        if not doubt and (placeholder := await self._placeholder(work, matches)) is not None:
            self._updater.aim_at(work, instructions.placeholder_id, placeholder)
            work.rule = _PLACEHOLDER_RULE
            outcome.rule_changes = [*outcome.rule_changes, RuleChange(work.rule)]
            return self._updater.replace(work)
        return doubt or self._settler.settle(work, matches)

    async def _placeholder(self, work: RecordAtWork, matches: list[SimilarRecord]) -> Record | None:
        record_id = work.instructions.placeholder_id
        if not record_id or not self.catalogue or any(found.id != record_id for found in matches):
            return None
        return None if identity.is_deleted(work.record, self.profile) else await self.catalogue.fetch(record_id)

    async def _search(self, work: RecordAtWork) -> Rejected | None:
        outcome = work.outcome
        if self.catalogue is None:  # Only the job's own records are left to compare it with.
            outcome.matching = Matching([], [], [])
            return None
        work.facts = self.finder.facts(work.untouched or work.record)
        if isinstance(self.finder, KeyFinder) and not self.finder.has_a_key(work.facts):
            outcome.warnings = [*outcome.warnings, _NO_KEY]
        outcome.matching, doubt = await self.finder.find(work.facts, self.catalogue)
        if not doubt:
            outcome.notes.append(f"Found {len(outcome.matching.matches)} matching records in the database.")
        if not doubt and not outcome.matching.matches and outcome.position not in work.instructions.decisions:
            others = [each for each in outcome.matching.near_misses if each.id != work.instructions.placeholder_id]
            duplicates.note_near_misses(outcome, others)
        return doubt

    async def _fetch_stored(self, work: RecordAtWork) -> Rejected | None:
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

    def _check_owners(self, work: RecordAtWork) -> Rejected | None:
        if work.instructions.skip_owner_check or not self.profile.fields.owner:
            return None
        return updates.check_owners(work.record, work.stored, work.instructions.cataloger, self.profile)

    def _finish(self, work: RecordAtWork) -> Verdict:
        if self._editor.has("result") and (stop := self._edit(work, work.as_wire(), "result")):
            return stop
        if ready := self._ready_as_it_is(work):
            return self._accept(work, WireRecord(ready.leader, list(ready.fields)))
        record, profile = work.record, self.profile
        if work.outcome.merging and profile.has_load_rules:
            work.outcome.merging.merged = from_pymarc(record)
        verdict = self._check_history(work) or storable.check_organisation(record, profile) or self._skip_same(work)
        if verdict:
            return verdict
        if work.rule and identity.is_deleted(record, profile) and (holdings := updates.holdings_in(record, profile)):
            work.outcome.warnings = [*work.outcome.warnings, holdings]
        fixes.prepare_for_loading(record, profile, work.stored if work.outcome.merging else None)
        return self._accept(work, from_pymarc(record))

    def _ready_as_it_is(self, work: RecordAtWork) -> WireRecord | None:
        """A new record that none of the last steps would change or refuse."""
        record, own = work.untouched, self.profile.identity.organisation
        if record is None or work.stored is not None or work.rule or not fixes.is_prepared(record, self.profile):
            return None
        return None if own and any(field.tag == "003" and field.value != own for field in record.fields) else record

    def _accept(self, work: RecordAtWork, result: WireRecord) -> Verdict:
        work.outcome.result = normalised(result, self.profile)
        return storable.make_storable(work.outcome, self.profile.limits) or Accepted()

    def _check_history(self, work: RecordAtWork) -> Rejected | None:
        if work.stored is None:
            return None
        merged = work.outcome.merging is not None
        return updates.check_history(work.record, work.stored, work.outcome.record_id, self.profile, merged=merged)

    def _skip_same(self, work: RecordAtWork) -> Skipped | None:
        if work.stored is not None and work.rule and updates.has_same_fields(work.record, work.stored, self.profile):
            message = f"Left out by the rule “{work.rule}”: it would change nothing in {work.outcome.record_id}."
            return Skipped(message, rule=work.rule)
        if work.stored is None or work.rule or not work.instructions.skip_unchanged:
            return None
        if not updates.is_unchanged(work.record, work.stored, self.profile):
            return None
        attempt = f"while trying to update existing record {work.outcome.record_id}"
        return Skipped(f"No changes detected {attempt}, update skipped.")
