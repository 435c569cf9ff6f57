"""What a load of orders comes to, by fund and currency."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Context, Decimal

import msgspec

from importer.decision.outcome import Outcome
from importer.kinds.orders.line import Part
from importer.kinds.orders.outcome import of_order
from importer.kinds.register import CREATED, SKIPPED, UPDATED
from importer.problem import counted

_EXACT = Context(prec=60)


class _Sum:
    def __init__(self) -> None:
        self.copies = 0
        self.amount = Decimal("0.00")

    def add(self, part: Part) -> None:
        self.copies += part.quantity or 0
        self.amount = Decimal(part.price or 0).fma(part.quantity or 0, self.amount, _EXACT)

    def text(self, currency: str) -> str:
        copies = "1 copy" if self.copies == 1 else f"{self.copies} copies"
        return f"{self.amount:f} {currency or '(no currency)'} for {copies}"


class OrderTotals:
    def __init__(self) -> None:
        self._by_fund: dict[tuple[str, str], _Sum] = defaultdict(_Sum)
        self._sums: dict[tuple[str, str], _Sum] = defaultdict(_Sum)
        self._records: Counter[str] = Counter()
        self._new_orders = 0

    def add(self, outcome: Outcome, status: str) -> None:
        columns = of_order(outcome).columns
        currency = columns.get("currency") or ""
        is_ordered = status in (CREATED, UPDATED, outcome.accepted_status) and outcome.is_accepted
        self._new_orders += bool(columns.get("new_order"))
        self._records[columns.get("record") or ""] += 1
        heading = "Total" if is_ordered else "Skipped" if status == SKIPPED else "Not ordered"
        for part in msgspec.convert(columns.get("parts", []), list[Part]):
            self._sums[heading, currency].add(part)
            if is_ordered:  # The file does not say how several funds share a price, so they are summed together.
                self._by_fund[" + ".join(part.funds), currency].add(part)

    def lines(self) -> Iterator[str]:
        for (fund, currency), total in sorted(self._by_fund.items()):
            yield f"Fund {fund}: {total.text(currency)}."
        for (heading, currency), total in sorted(self._sums.items(), reverse=True):
            if total.copies:
                yield f"{heading}: {total.text(currency)}, at list prices."
        records = ", ".join(f"{self._records[what]:,} {what}" for what in ("created", "updated", "matched"))
        yield f"{counted(self._new_orders, 'new order')}. Records: {records}."
