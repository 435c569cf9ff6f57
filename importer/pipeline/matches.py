"""What is done about a record's matches: what a reviewer decided, or the profile says, or the job asks."""

from pymarc import Record

from importer.catalogue import Catalogue
from importer.decision.outcome import Reason, Rejected, RuleChange, SimilarRecord, Skipped, rejection
from importer.decision.request import REVIEWER, Decision
from importer.marc.wire import to_pymarc
from importer.merge.validation import validate_match
from importer.pipeline import duplicates
from importer.pipeline.updating import Updater, led_by
from importer.pipeline.work import RecordAtWork
from importer.problem import Problem, excerpt
from importer.profiles import Profile
from importer.rules import identity
from matchers.facts import Facts
from matchers.features.titles import compare_titles

_UPDATING = ("merge", "replace", "edit", "delete")
_REVIEW_IT = "Decide in the HTML report, and give --decisions"
_USUAL_ID_DIGITS = 9


class MatchSettler:
    """Each method gives a verdict, or None if the record goes on, as new or as an update."""

    def __init__(self, profile: Profile, updater: Updater, *, failures_as_new: bool) -> None:
        self._profile = profile
        self._updater = updater
        self._failures_as_new = failures_as_new

    def settle(self, work: RecordAtWork, matches: list[SimilarRecord]) -> Skipped | Rejected | None:
        if not self._profile.decides_matches:
            return self._as_the_job_asks(work, matches) if matches else None
        case, action = self._action_for(work, len(matches))
        work.rule = f"{case} = {action}"
        ids = tuple(found.id for found in matches)
        found = f"it matches {', '.join(ids)}" if ids else "it matches no record in the catalogue"
        work.outcome.rule_changes = [*work.outcome.rule_changes, RuleChange(work.rule)]
        if action in _UPDATING and (other_title := self._other_title_by_key(work, matches[0])):
            if self._profile.actions.hold_other_titles:
                message = f"Held for review by the rule “hold_other_titles”: {other_title.cause}."
                return rejection(Reason.HELD, "held", message, _REVIEW_IT, ids=ids)
            work.outcome.warnings = [*work.outcome.warnings, other_title]
        if action in _UPDATING:
            return self._update(work, action, matches)
        if action == "create":
            work.outcome.is_new_by_choice = bool(matches)
            return None
        if action == "skip":
            return Skipped(f"Left out by the rule “{work.rule}”: {found}.", rule=work.rule)
        if action == "hold":
            message = f"Held for review by the rule “{work.rule}”: {found}."
            return rejection(Reason.HELD, "held", message, _REVIEW_IT, ids=ids)
        if matches:
            return duplicates.in_catalogue(matches)
        message = f"Refused by the rule “{work.rule}”: {found}."
        return rejection(Reason.NOT_FOUND, "no_match", message, "Check the record's match key")

    def _other_title_by_key(self, work: RecordAtWork, match: SimilarRecord) -> Problem | None:
        return _other_title(work.record, to_pymarc(match.record), match.id) if self._profile.matching.keys else None

    def _action_for(self, work: RecordAtWork, matches: int) -> tuple[str, str]:
        actions = self._profile.actions
        if actions.withdrawal and identity.is_deleted(work.record, self._profile):
            if matches == 1:
                return "withdrawal", actions.withdrawal
            return "withdrawal", "hold" if matches else "skip"
        if not matches:
            return "no_match", actions.no_match or "create"
        if matches > 1:
            return "several_matches", actions.several_matches or "hold"
        is_for_merging = work.instructions.merge or actions.by_field or actions.incoming_leads_if_ours_has
        return "one_match", actions.one_match or ("merge" if is_for_merging else "refuse")

    def _as_the_job_asks(self, work: RecordAtWork, matches: list[SimilarRecord]) -> Skipped | Rejected | None:
        if not work.instructions.merge and not self._takes_failures_as_new(work):
            return duplicates.in_catalogue(matches)
        return self._merge_into_best(work, matches)

    def _takes_failures_as_new(self, work: RecordAtWork) -> bool:
        as_new = work.instructions.match_failures_as_new
        return self._failures_as_new if as_new is None else as_new

    def _merge_into_best(self, work: RecordAtWork, matches: list[SimilarRecord]) -> Skipped | Rejected | None:
        for found in matches:
            found.validation = validate_match(work.record, to_pymarc(found.record), self._profile)
        for found in matches:  # The most probable first.
            if found.validation and found.validation.is_allowed:
                self._updater.aim_at(work, found.id, to_pymarc(found.record))
                return self._updater.skip_same_version(work) or self._updater.merge(work, found.validation)
        if not self._takes_failures_as_new(work):
            return duplicates.all_vetoed(matches, is_held=self._profile.decides_matches)
        work.outcome.notes.append(duplicates.vetoes(matches))
        return None

    def _update(self, work: RecordAtWork, action: str, matches: list[SimilarRecord]) -> Skipped | Rejected | None:
        if action == "merge":
            return self._merge_into_best(work, matches)
        self._updater.aim_at(work, matches[0].id, to_pymarc(matches[0].record))
        return self._overlay(work, action)

    def _overlay(self, work: RecordAtWork, action: str) -> Skipped | Rejected | None:
        if action == "replace":
            return self._updater.replace(work)
        return self._updater.edit(work, mark_deleted=action == "delete")

    async def follow(
        self, work: RecordAtWork, decision: Decision, catalogue: Catalogue | None
    ) -> Skipped | Rejected | None:
        work.rule = REVIEWER
        work.outcome.rule_changes = [*work.outcome.rule_changes, RuleChange(REVIEWER)]
        if decision.action == "skip":
            return Skipped("Left out by the reviewer's decision.", rule=REVIEWER)
        if decision.action == "create":
            work.outcome.is_new_by_choice = True
            is_withdrawal = self._profile.actions.withdrawal and identity.is_deleted(work.record, self._profile)
            return _misfit("is to create it, but it is marked as deleted") if is_withdrawal else None
        if refusal := await self._aim_at_chosen(work, decision.record_id, catalogue):
            return refusal
        assert work.stored is not None
        if other_title := _other_title(work.record, work.stored, work.outcome.record_id):
            work.outcome.warnings = [*work.outcome.warnings, other_title]
        _, action = self._action_for(work, 1)
        if action in ("replace", "edit", "delete"):
            return self._overlay(work, action)
        validation = validate_match(work.record, work.stored, self._profile)
        return self._updater.merge(work, validation if validation.is_allowed else led_by("B", "decision"))

    async def _aim_at_chosen(self, work: RecordAtWork, chosen: str, catalogue: Catalogue | None) -> Rejected | None:
        """A spreadsheet drops an id's leading zeros."""
        matching = work.outcome.matching
        candidates = [found.id for found in (*matching.matches, *matching.near_misses)] if matching else []
        spellings = [each for each in candidates if each.lstrip("0") == chosen.lstrip("0")]
        spellings += filter(None, [identity.valid_id(chosen, self._profile), chosen.zfill(_USUAL_ID_DIGITS)])
        for record_id in dict.fromkeys(sorted(spellings, key=lambda each: each != chosen or each not in candidates)):
            stored = await catalogue.fetch(record_id) if catalogue else None
            if stored is not None and not identity.is_deleted(stored, self._profile):
                self._updater.aim_at(work, record_id, stored)
                return None
        return _misfit(f"is to merge it into {excerpt(chosen)}, but the catalogue has no such record")


def _misfit(what: str) -> Rejected:
    return rejection(Reason.NOT_FOUND, "decision", f"The decision {what}.", "Correct that line of the decisions")


def _other_title(incoming: Record, stored: Record, record_id: str) -> Problem | None:
    """A key or a reviewer's word is followed whatever the title says, but a wrong number should not go unseen."""
    titles = compare_titles(Facts(incoming), Facts(stored))
    if titles is None or titles.finding != "different":
        return None
    cause = f"Its match, {record_id}, has the title {excerpt(titles.candidate)}"
    return Problem("other_title", "245", cause, "Check that the two are the same publication")
