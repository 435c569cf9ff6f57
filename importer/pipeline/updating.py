"""The ways in which an incoming record changes the catalogue's: merged into it, in its place, or by edits alone."""

from pymarc import Record

from importer.decision.leading import why_it_leads
from importer.decision.merging import Change, Choice, Merging, Validation
from importer.decision.outcome import Reason, Rejected, RuleChange, Skipped, rejection
from importer.decision.request import Operation
from importer.marc.wire import WireRecord, from_pymarc, to_pymarc
from importer.merge import replacing
from importer.merge.by_field import FieldChoices
from importer.merge.loading_conventions import is_same_source_version
from importer.merge.merger import MergeError, Merger
from importer.pipeline.work import RecordAtWork
from importer.profiles import Profile
from importer.rules.edits.draft import Draft
from importer.rules.edits.editor import Editor
from matchers.facts import Facts


def led_by(preference: Choice, reason: str) -> Validation:
    return Validation(True, preference, reason, why_it_leads(preference, reason))


class Updater:
    """Each method gives a verdict, or None if the record goes on as an update."""

    def __init__(self, profile: Profile, editor: Editor) -> None:
        self._profile = profile
        self._editor = editor
        self._merger = Merger(profile)
        self._by_field = profile.actions.by_field
        self._always_ours = replacing.always_ours(profile)

    def aim_at(self, work: RecordAtWork, record_id: str, stored: Record) -> None:
        work.outcome.operation, work.outcome.record_id, work.stored = Operation.UPDATE, record_id, stored

    def skip_same_version(self, work: RecordAtWork) -> Skipped | None:
        cataloger = work.instructions.cataloger.id
        if work.stored is None or not is_same_source_version(work.record, work.stored, cataloger, self._profile):
            return None
        attempt = f"while trying to update existing record {work.outcome.record_id}"
        message = f"No new incoming changes from {cataloger} detected {attempt}, update skipped."
        return Skipped(message, same_source_version=True)

    def merge(self, work: RecordAtWork, validation: Validation) -> Skipped | Rejected | None:
        assert work.stored is not None
        validation = self._as_the_profile_prefers(work, work.stored, validation)
        stored, incoming, choices = work.stored, work.record, None
        if self._profile.has_load_rules:
            if not isinstance(chosen := self._choices(work, work.stored), FieldChoices):
                return chosen
            stored, incoming, choices = to_pymarc(chosen.ours), to_pymarc(chosen.theirs), chosen
        try:
            if validation.preference == "A":
                merged = self._merger.merge(incoming, stored, stored="source", for_loading=True)
            else:
                merged = self._merger.merge(stored, incoming, for_loading=True)
        except MergeError as error:
            return rejection(Reason.INVALID, "merge_failed", f"Merge errored: {error}.", "Send it without merge")
        result = from_pymarc(merged.record)
        _settle(work, choices.put_into(result) if choices else result, validation, merged.account)
        leader = "incoming" if validation.preference == "A" else "database"
        work.outcome.notes.append(f"Merged to {work.outcome.record_id} preferring {leader} record.")
        return None

    def replace(self, work: RecordAtWork) -> Skipped | Rejected | None:
        assert work.stored is not None
        outcome, stored = work.outcome, Facts(work.stored)
        if inferiority := replacing.inferiority(Facts(work.record), stored, self._profile):
            rule = f"never_overlay_with {inferiority}"
            message = f"Left out by the rule “{rule}”: it is {inferiority} than {outcome.record_id}."
            return Skipped(message, rule=rule)
        if not isinstance(choices := self._choices(work, work.stored), FieldChoices):
            return choices
        rest = FieldChoices(self._always_ours, choices.ours, choices.theirs)
        leader = rest.theirs.leader
        result = choices.put_into(rest.put_into(WireRecord(f"{leader[:5]}c{leader[6:]}", rest.theirs.fields)))
        if self._profile.actions.keep_former_oclc_numbers:
            result = replacing.with_former_oclc_numbers(result, stored)
        _note_differences(work, choices.put_into(choices.ours), result)
        _settle(work, result, led_by("A", "replace"), [])
        outcome.notes.append(f"Replaced {outcome.record_id}.")
        return None

    def edit(self, work: RecordAtWork, *, mark_deleted: bool = False) -> Skipped | Rejected | None:
        assert work.stored is not None
        if not isinstance(choices := self._choices(work, work.stored), FieldChoices):
            return choices
        result = edited = choices.put_into(choices.ours)
        if mark_deleted:
            result = WireRecord(f"{edited.leader[:5]}d{edited.leader[6:]}", edited.fields)
            _note_differences(work, edited, result)
        _settle(work, result, led_by("B", "edit"), [])
        work.outcome.notes.append("Of the incoming record, only the fields that [actions] names were taken.")
        work.outcome.notes.append(f"{'Marked as deleted' if mark_deleted else 'Edited'} {work.outcome.record_id}.")
        return None

    def _choices(self, work: RecordAtWork, stored: Record) -> FieldChoices | Skipped | Rejected:
        ours = self._editor.edit(from_pymarc(stored), "stored", work.load, work.outcome)
        if not isinstance(ours, WireRecord):
            return ours
        theirs = self._editor.with_earlier_dates(from_pymarc(work.record), ours, work.load)
        choices = FieldChoices(self._by_field, ours, theirs)
        work.outcome.rule_changes = work.outcome.rule_changes + choices.changes
        return choices

    def _as_the_profile_prefers(self, work: RecordAtWork, stored: Record, validation: Validation) -> Validation:
        actions = self._profile.actions
        if actions.never_overlay_with and replacing.inferiority(Facts(work.record), Facts(stored), self._profile):
            return led_by("B", "never-overlay")
        if not actions.incoming_leads_if_ours_has:
            return validation
        fields = Draft(from_pymarc(stored)).fields
        has_one = any(selector.among(fields) for selector in actions.incoming_leads_if_ours_has)
        return led_by("A" if has_one else "B", "profile")


def _settle(work: RecordAtWork, result: WireRecord, validation: Validation, account: list[Change]) -> None:
    assert work.stored is not None
    work.outcome.merging = Merging(from_pymarc(work.stored), result, validation, account)
    work.record = to_pymarc(result)


def _note_differences(work: RecordAtWork, before: WireRecord, after: WireRecord) -> None:
    old, new = dict.fromkeys(before.lines()), dict.fromkeys(after.lines())
    changes = [RuleChange(work.rule, line) for line in list(old)[1:] if line not in new]
    changes += [RuleChange(work.rule, after=line) for line in list(new)[1:] if line not in old]
    if before.leader[5:] != after.leader[5:]:
        changes.insert(0, RuleChange(work.rule, f"LDR {before.leader}", f"LDR {after.leader}"))
    work.outcome.rule_changes = work.outcome.rule_changes + changes
