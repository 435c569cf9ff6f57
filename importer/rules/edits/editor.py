"""Makes a profile's edits on a record, in order."""

from collections.abc import Sequence
from typing import get_args

from importer.decision.outcome import Outcome, Reason, Rejected, RuleChange, Skipped, rejection
from importer.marc.wire import WireRecord
from importer.profiles.language.template import Load, Scope
from importer.profiles.load_rules import Edit, Stage
from importer.rules.edits import renaming, transfers, verbs
from importer.rules.edits.draft import Draft, EditError

_VERBS: dict[str, verbs.Verb] = {
    "add": verbs.add,
    "set": verbs.set_,
    "delete": verbs.delete,
    "delete_subfields": verbs.delete_subfields,
    "copy": transfers.transfer,
    "move": transfers.transfer,
    "rename": renaming.rename,
    "prefix": verbs.prefix,
    "replace": verbs.replace_,
}


class Editor:
    def __init__(self, edits: Sequence[Edit]) -> None:
        self._by_stage = {
            stage: [(edit, _VERBS.get(edit.verb)) for edit in edits if edit.on == stage] for stage in get_args(Stage)
        }
        self._dated_fields = [edit.add for edit in edits if edit.add and edit.add.is_dated and edit.on == "incoming"]

    def has(self, stage: Stage) -> bool:
        return bool(self._by_stage[stage])

    def edit(self, record: WireRecord, stage: Stage, load: Load, outcome: Outcome) -> WireRecord | Skipped | Rejected:
        """The edited record, or why it goes no further. What was done is added to the outcome."""
        if not self.has(stage):
            return record
        draft = Draft(record)
        for edit, verb in self._by_stage[stage]:
            if not _applies(edit, draft):
                continue
            if verb is None:
                outcome.rule_changes = [*outcome.rule_changes, RuleChange(edit.name)]
                return Skipped(f"Left out by the rule “{edit.name}”: {edit.skip.rstrip('.')}.", rule=edit.name)
            draft.rule = edit.name
            try:
                verb(edit, draft, load)
            except EditError as error:
                message = f"The rule “{edit.name}” failed. {error}."
                return rejection(
                    Reason.INVALID, "edit_failed", message, "Mend the record, or give the rule a condition"
                )
        outcome.rule_changes = outcome.rule_changes + draft.changes
        outcome.warnings = outcome.warnings + draft.warnings
        return draft.record if draft.changes else record

    def with_earlier_dates(self, incoming: WireRecord, stored: WireRecord, load: Load) -> WireRecord:
        """A field with the load's date takes the date of the load that first brought it, so that it is no change."""
        fields, scope = incoming.fields, Scope(load, incoming.fields)
        for template in self._dated_fields:
            earlier = next((field for field in stored.fields if template.gave_on_some_day(field, scope)), None)
            fields = [earlier if earlier and template.gave_on_some_day(field, scope) else field for field in fields]
        return WireRecord(incoming.leader, fields)


def _applies(edit: Edit, draft: Draft) -> bool:
    if not (edit.if_ or edit.if_any or edit.unless):
        return True
    has_all = all(condition.among(draft.fields) for condition in edit.if_)
    has_one = not edit.if_any or any(condition.among(draft.fields) for condition in edit.if_any)
    return has_all and has_one and not any(condition.among(draft.fields) for condition in edit.unless)
