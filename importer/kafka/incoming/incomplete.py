"""What is said of messages that never made a whole file."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from importer.kafka.incoming.messages import Message
from importer.problem import counted

_MOST_NAMED = 100


@dataclass
class _Gaps:
    ranges: list[str] = field(default_factory=list)
    missing: int = 0
    expected: int = 0

    def pass_to(self, line: int) -> None:
        if line > self.expected:
            self.missing += line - self.expected
            if len(self.ranges) <= _MOST_NAMED:
                self.ranges.append(f"{self.expected}-{line - 1}" if line - 1 > self.expected else str(self.expected))
        self.expected = line + 1

    def __str__(self) -> str:
        return ", ".join(self.ranges[:_MOST_NAMED]) + (" and more" if len(self.ranges) > _MOST_NAMED else "")


def usual_total(messages: Iterable[Message]) -> tuple[int, list[int]]:
    """The nbLinesTotal that most of them give, or 0, and some of the others."""
    totals = [total for total, _ in Counter(message.total for message in messages if message.total).most_common(10)]
    return (totals[0], totals[1:]) if totals else (0, [])


def faults_of(by_line: Iterable[Message], total: int, other_totals: list[int]) -> list[str]:
    """The first is the reason as a whole."""
    gaps = _Gaps()
    faults: list[str] = []
    for message in by_line:
        if message.line is None and len(faults) < _MOST_NAMED:
            faults.append(message.data.decode())
        elif message.line is not None and message.total == total:
            gaps.pass_to(message.line)
    gaps.pass_to(total)
    if other_totals:
        others = ", ".join(map(str, other_totals))
        faults.insert(0, f"Its messages disagree on nbLinesTotal: most give {total}, and others {others}.")
    if gaps.missing:
        cause = f"The file stayed incomplete: {gaps.missing:,} of {counted(total, 'line')} did not come"
        faults.insert(0, f"{cause}. Missing nbCurrentLines: {gaps}. Send the whole file again.")
    return faults
