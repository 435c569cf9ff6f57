"""The holdings and items that are embedded in a record, and which belongs to which."""

from typing import Literal

from msgspec import Struct

from importer.marc.wire import WireField
from importer.profiles.export_rules import INHERITED, ExportRules, Holdings
from importer.profiles.load_rules import Selectors

Kind = Literal["holding", "item", "electronic", "detail"]
_LINK_CODES = "08"  # In a detail, such as an 866, they may hold the holding's id.


class Copy(Struct, eq=False, gc=False):
    """One field that tells what the library has, and not what the work is."""

    kind: Kind
    field: WireField
    rules: Holdings | None  # None for a detail, which has no values.
    holding: "Copy | None" = None  # Of an item or a detail, if that can be told.

    def own(self, name: str) -> list[str]:
        for place in self.rules.values.get(name, ()) if self.rules else ():
            if place.selector.matches(self.field) and (values := list(filter(str.strip, place.values_in(self.field)))):
                return values
        return []

    def values(self, name: str) -> list[str]:
        values = self.own(name)
        if values or not self.holding:
            return values
        if name == "holding_id":
            return self.holding.own("id")
        return self.holding.own(name) if name in INHERITED else []


class CopyFinder:
    def __init__(self, rules: ExportRules) -> None:
        # A pattern for electronic holdings may pick some of the fields that would otherwise be holdings.
        self._kinds: list[tuple[Kind, Selectors, Holdings | None]] = [
            ("electronic", rules.electronic.fields, rules.electronic),
            ("item", rules.items.fields, rules.items),
            ("holding", rules.holdings.fields, rules.holdings),
            ("detail", rules.holding_details, None),
        ]
        self._other_tags: set[str] = set()

    def copies_in(self, fields: list[WireField]) -> list[Copy]:
        others = self._other_tags
        copies = list(filter(None, [self._as_copy(field) for field in fields if field.tag not in others]))
        _link(copies)
        return copies

    def _as_copy(self, field: WireField) -> Copy | None:
        for kind, selectors, rules in self._kinds:
            for selector in selectors:
                if selector.matches(field):
                    return Copy(kind, field, rules)
        if not any(selector.fits_tag(field.tag) for _, selectors, _ in self._kinds for selector in selectors):
            self._other_tags.add(field.tag)
        return None


def _link(copies: list[Copy]) -> None:
    """By id. Else to the only holding, or to the one before if each holding is followed by its own fields."""
    holdings = [copy for copy in copies if copy.kind == "holding"]
    if not holdings:
        return
    by_id: dict[str, Copy | None] = {}
    for holding in holdings:
        for holding_id in holding.own("id")[:1]:
            by_id[holding_id.strip()] = None if holding_id.strip() in by_id else holding
    physical = [copy for copy in copies if copy.kind != "electronic"]
    are_grouped = physical[0].kind == "holding" and physical[: len(holdings)] != holdings
    before = holdings[0] if len(holdings) == 1 else None
    for copy in physical:
        if copy.kind == "holding":
            before = copy if are_grouped else before
            continue
        links = copy.own("holding_id") or [sub.value for sub in copy.field.subfields if _is_link(copy, sub.code)]
        copy.holding = next(filter(None, (by_id.get(link.strip()) for link in links)), before)


def _is_link(copy: Copy, code: str) -> bool:
    return copy.kind == "detail" and code in _LINK_CODES
