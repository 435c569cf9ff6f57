"""What a profile's rules did to one record, in sentences."""

from importer.decision.outcome import Outcome, RuleChange
from importer.report.coded_differences import coded_differences

_CODED = ("LDR", "006", "007", "008")


def rule_rows(outcome: Outcome) -> list[dict[str, str]]:
    return [
        {"rule": change.rule, "before": change.before, "after": change.after, "sentence": rule_sentence(change)}
        for change in outcome.rule_changes
    ]


def rule_sentence(change: RuleChange) -> str:
    name = change.rule
    who = name.capitalize() if name == "the reviewer's decision" else f"The rule “{name}”"
    return f"{who} {_deed(change.before, change.after)}."


def _deed(before: str, after: str) -> str:
    if not before:
        return f"added “{after}”" if after else "applied to the record"
    if not after:
        return f"removed “{before}”"
    if before == after:
        return f"kept “{before}”"
    if before[:3] in _CODED and (differences := coded_differences(before, after)):
        told = "; ".join(f"{name} from “{old}” to “{new}”" for name, old, new in differences)
        return f"changed {told}"
    return f"changed “{before}” to “{after}”"
