"""How often each of a profile's rules fired."""

from collections.abc import Iterable

from msgspec import Struct

from importer.decision.outcome import Outcome, Skipped


class RuleCount(Struct, frozen=True):
    rule: str
    count: int  # Of records. A rule with none is probably a mistake.


class RuleTally:
    def __init__(self, rule_names: Iterable[str] = ()) -> None:
        self._counts = dict.fromkeys(rule_names, 0)

    def add(self, outcome: Outcome) -> None:
        fired = dict.fromkeys(change.rule for change in outcome.rule_changes)
        if isinstance(outcome.verdict, Skipped) and outcome.verdict.rule:
            fired[outcome.verdict.rule] = None
        for rule in fired:
            self._counts[rule] = self._counts.get(rule, 0) + 1

    def counts(self) -> list[RuleCount]:
        """In the profile's order, and then the defaults and decisions that it does not name."""
        return [RuleCount(rule, count) for rule, count in self._counts.items()]
