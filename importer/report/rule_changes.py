"""What a profile's rules did to one record, in sentences."""

from importer.decision.merging import Change
from importer.decision.outcome import Outcome, RuleChange
from importer.decision.request import REVIEWER
from importer.report.account import with_new_fields
from importer.report.coded_differences import coded_differences

_CODED = ("LDR", "006", "007", "008")
_KEEPING_OURS = "keep_ours "


def rule_rows(outcome: Outcome) -> list[dict[str, str]]:
    return [
        {"rule": change.rule, "before": change.before, "after": change.after, "sentence": rule_sentence(change)}
        for change in outcome.rule_changes
    ]


def around_the_action(outcome: Outcome) -> tuple[list[RuleChange], list[RuleChange]]:
    """The edits of the incoming record, and then the action with all that followed from it."""
    changes = outcome.rule_changes
    at = next((at for at, change in enumerate(changes) if not change.before and not change.after), len(changes))
    return changes[:at], changes[at:]


def changes_by_the_merge(outcome: Outcome) -> list[Change]:
    """Without the fields that a rule brought in, which would otherwise be told twice."""
    if outcome.merging is None:
        return []
    by_rules = {change.after for change in outcome.rule_changes}
    new = with_new_fields(outcome.merging)[len(outcome.merging.account) :]
    return outcome.merging.account + [change for change in new if change.after not in by_rules]


def called(rule: str) -> str:
    """As the subject of a sentence."""
    return rule.capitalize() if rule == REVIEWER else f"The rule “{rule}”"


def rule_sentence(change: RuleChange) -> str:
    sentence = f"{called(change.rule)} {_deed(change)}"
    return sentence if sentence.endswith(".”") else f"{sentence}."


def _deed(change: RuleChange) -> str:
    before, after = change.before, change.after
    if not before and not after:
        return "left out the incoming fields" if change.rule.startswith(_KEEPING_OURS) else "was followed"
    if not before:
        return f"added “{after}”"
    if not after:
        return f"removed “{before}”"
    if before == after:
        return f"kept “{before}”"
    if before[:3] in _CODED and (differences := coded_differences(before, after)):
        told = "; ".join(f"{name} “{old}” became “{new}”" for name, old, new in differences)
        return f"changed the {before[:3].replace('LDR', 'leader')}: {told}"
    return f"changed “{before}” to “{after}”"
