"""From what a file states to an order line: the profile's constants, defaults and tables, and what a line needs."""

from msgspec.structs import replace

from importer.kinds.orders.amounts import plain_amount, typed_price, whole_number
from importer.kinds.orders.line import OrderLine, Part
from importer.kinds.orders.section import OrderRules
from importer.kinds.orders.stated import StatedLine, StatedPart
from importer.problem import Problem, excerpt

_IN_EDIFACT = {
    "vendor": "NAD+SU",
    "quantity": "QTY+21",
    "price": "PRI+AAB",
    "fund": "RFF+BFN or GIR",
    "location": "LOC+7 or GIR",
}
_EXAMPLES = {"vendor": '"YBP"', "quantity": "1", "price": '"0.00"', "fund": '"GENERAL"', "location": '"MAIN"'}


class Settling:
    """`line` has all that is known, also if there are `errors`."""

    def __init__(self, stated: StatedLine, rules: OrderRules) -> None:
        self._stated, self._rules = stated, rules
        self._errors: dict[Problem, None] = {}
        self._shown_currency = ""
        self.warnings = list(stated.warnings)
        self.line = self._line()
        self.errors = list(self._errors)

    def _line(self) -> OrderLine:
        stated = self._stated
        vendor = self._needed("vendor", stated.vendor)
        parts = _joined([self._part(part) for part in self._stated_parts()])
        quantities = [part.quantity for part in parts if part.quantity is not None]
        quantity = sum(quantities) if len(quantities) == len(parts) else None
        if stated.quantity and not self._rules.constants.quantity:
            quantity = whole_number(stated.quantity)
        if quantity == 0:
            self.warnings.append(Problem("no_copies", "", "The line orders 0 copies", "Check that this is meant"))
        net_price = plain_amount(stated.net_price)
        return OrderLine(
            vendor=vendor or None,
            order_number=self._rules.chosen("order_number", stated.order_number) or None,
            line_number=stated.line_number or None,
            vendor_line=stated.vendor_line or None,
            buyer_line=stated.buyer_line or None,
            isbn=stated.isbn or None,
            quantity=quantity,
            price=parts[0].price,
            net_price=None if net_price is None else f"{net_price:f}",
            currency=self._rules.chosen("currency", stated.currency or self._shown_currency).upper() or None,
            parts=parts,
            buyer=stated.buyer or None,
            order_date=stated.order_date or None,
            rush=stated.is_rush,
            note=self._rules.chosen("note", stated.note) or None,
            selector=self._rules.chosen("selector", stated.selector) or None,
        )

    def _stated_parts(self) -> list[StatedPart]:
        """Their quantities come to the line's own, if it has one."""
        parts = self._stated.parts or [StatedPart()]
        constant = self._rules.constants.text("quantity")
        written = constant or self._stated.quantity
        if not written:
            return parts
        total = self._quantity(written)
        shares = [whole_number(part.quantity) for part in parts]
        described = sum(filter(None, shares))
        if total is None or len(parts) == 1 or (constant and (None in shares or described != total)):
            return [replace(parts[0], quantity=written)]
        if described > total:
            cause = f"The line orders {total}, but describes {described} copies"
            self._fail("copies_differ", "quantity", cause, "Correct the quantity, or take copies out")
        return [*parts, StatedPart(str(total - described))] if described < total and None not in shares else parts

    def _part(self, part: StatedPart) -> Part:
        stated = self._stated
        # In EDIFACT a copy's own price is its value for the stock, and only stands in for a missing PRI.
        price = stated.price or part.price if stated.is_edifact else part.price or stated.price
        return Part(
            self._quantity(part.quantity or self._needed("quantity", "")),
            self._price(self._needed("price", price)),
            self._codes("fund", [part.fund] if part.fund else stated.funds, self._rules.funds),
            self._codes("location", [part.location] if part.location else stated.locations, self._rules.locations),
            part.details,
        )

    def _needed(self, name: str, stated: str) -> str:
        if not (value := self._rules.chosen(name, stated)):
            default = f"{name} = {_EXAMPLES[name]} under [orders.defaults] in a profile (--profile)"
            if self._stated.is_edifact:
                remedy = f"Have the vendor send {_IN_EDIFACT[name]}, or put a line such as {default}"
            else:
                remedy = f"Name its subfield as {name} under [orders.mapping], or put a line such as {default}"
            self._fail(f"no_{name}", name, f"The line has no {'list price' if name == 'price' else name}", remedy)
        return value

    def _quantity(self, text: str) -> int | None:
        quantity = whole_number(text)
        if text and quantity is None:
            self._fail("bad_quantity", "quantity", f"{excerpt(text)} is not a whole number of copies", "Correct it")
        return quantity

    def _price(self, text: str) -> str | None:
        amount = plain_amount(text) if self._stated.is_edifact else None
        if amount is None:
            amount, currency = typed_price(text)
            self._shown_currency = self._shown_currency or currency
        if text and amount is None:
            remedy = "Write it as a number with no thousands separator, such as 1250.00"
            self._fail("bad_price", "price", f"{excerpt(text)} cannot be read as a price", remedy)
        return None if amount is None else f"{amount:f}"

    def _codes(self, name: str, stated: list[str], table: dict[str, str]) -> list[str]:
        if self._rules.constants.text(name) or not stated:
            return list(filter(None, [self._needed(name, "")]))
        return list(dict.fromkeys(self._translated(name, code, table) for code in stated))

    def _translated(self, name: str, code: str, table: dict[str, str]) -> str:
        if not table or code in table:
            return table.get(code, code)
        folded = code.casefold()
        known = [ours for theirs, ours in table.items() if theirs.casefold() == folded]
        known += [ours for ours in table.values() if ours.casefold() == folded]
        if not known:
            remedy = f"Correct it, or add it under [orders.{name}s] in the profile"
            self._fail(f"unknown_{name}", name, f"The {name} {excerpt(code)} is not known", remedy)
        return known[0] if known else code

    def _fail(self, code: str, place: str, cause: str, remedy: str) -> None:
        self._errors[Problem(code, place, cause, remedy)] = None


def _joined(parts: list[Part]) -> list[Part]:
    """Like copies become one part."""
    joined: dict[str, Part] = {}
    for part in parts:
        first = joined.setdefault(repr(replace(part, quantity=part.quantity is None)), part)
        if first is not part and first.quantity is not None and part.quantity is not None:
            first.quantity += part.quantity
    return list(joined.values())
