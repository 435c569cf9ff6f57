"""What became of one order line. It is saved as it is, so a change here is a change of format."""

from typing import Any, ClassVar

from importer.decision.outcome import Outcome
from importer.kinds.register import RegisterOutcome


class OrderOutcome(RegisterOutcome):
    """Its `result` is the line's record, if that is new or merged. Its `message` is a LineMessage."""

    noun: ClassVar[str] = "line"

    def own_columns(self) -> dict[str, Any]:
        record_id = self.columns.get("record_id")
        return self.columns | ({"ids": [record_id]} if record_id else {})


def of_order(outcome: Outcome) -> OrderOutcome:
    assert isinstance(outcome, OrderOutcome)
    return outcome
