"""How often each of a profile's rules fired."""

from collections.abc import Iterable, Iterator, Sequence

from msgspec import Struct

from importer.decision.outcome import Outcome, Skipped
from importer.problem import counted
from importer.report.rule_changes import called

_LIKELY_MISTAKE = "That is probably a mistake, unless no record here needed it."
# These keys of [actions] choose the record that leads a merge, and leave no change of their own.
_BY_LEADING_REASON = {"never-overlay": "never_overlay_with", "profile": "incoming_leads_if_ours_has"}


class RuleCount(Struct, frozen=True):
    rule: str
    count: int  # Of records. A rule with none is probably a mistake.

    @property
    def sentence(self) -> str:
        if not self.count:
            return f"{called(self.rule)} never fired. {_LIKELY_MISTAKE}"
        return f"{called(self.rule)} fired on {counted(self.count, 'record')}."


class RuleTally:
    def __init__(self, rule_names: Iterable[str] = ()) -> None:
        self._counts = dict.fromkeys(rule_names, 0)

    def add(self, outcome: Outcome) -> None:
        fired = {change.rule: None for change in outcome.rule_changes}
        if isinstance(outcome.verdict, Skipped) and outcome.verdict.rule:
            fired[outcome.verdict.rule] = None
        if outcome.merging and (rule := _BY_LEADING_REASON.get(outcome.merging.validation.reason)):
            fired[rule] = None
        for rule in fired:
            self._counts[rule] = self._counts.get(rule, 0) + 1

    def counts(self) -> list[RuleCount]:
        """In the profile's order, and then the defaults and decisions that it does not name."""
        return [RuleCount(rule, count) for rule, count in self._counts.items()]


def tally_lines(counts: Sequence[RuleCount]) -> Iterator[str]:
    if not counts:
        return
    yield "Records on which each rule fired:"
    width = max(len(f"{each.count:,}") for each in counts)
    for each in counts:
        yield f"  {each.count:>{width},}  {each.rule}{'' if each.count else '  (never fired)'}"
    if not all(each.count for each in counts):
        yield "A rule that never fired is probably a mistake, unless no record here needed it."
