"""A place is where a value stands: `856 $u`, `245 ind2`, `001`, `008/23`, `LDR/05`, or a whole field."""

import re

from importer.marc.wire import WireField
from importer.profiles.language.selector import Selector
from importer.profiles.language.syntax import LEADER, POSITIONS, TAG, Expression, Lists, is_control_tag, span_of

_SYNTAX = re.compile(
    rf"(?P<tag>{TAG})(?:{POSITIONS}| +ind(?P<indicator>[12])|"
    rf"(?: +(?P<indicators>[0-9a-z#*]{{2}}))?(?: +\$(?P<codes>\w+))?)"
)


class Place(Expression):
    def __init__(self, text: str, lists: Lists) -> None:
        super().__init__(text, lists)
        parts = _SYNTAX.fullmatch(text.strip())
        if not parts:
            if re.search(r"\S\$", text):
                raise ValueError("Put a space before the $, as in '856 $u'")
            hint = ". To choose fields by their text, put the pattern in `where`" if "$" in text else ""
            raise ValueError(f"It is not a place such as '856 $u', '245 ind2', '001', '008/23' or 'LDR/05'{hint}")
        self.tag = parts["tag"].upper()
        self.span = span_of(self.tag, parts)
        self.indicator = int(parts["indicator"] or 0)
        self.indicators = parts["indicators"] or ""
        self.codes = parts["codes"] or ""
        self.is_control = is_control_tag(self.tag)
        # How many characters a value here must have.
        self.width = self.span.stop - self.span.start if self.span else 1 if self.indicator else None
        if self.is_control and (self.indicator or self.indicators or self.codes):
            raise ValueError(f"{self.tag} has no indicators or subfields")
        if self.tag == LEADER and not self.span:
            raise ValueError("Name the leader's positions, as in 'LDR/05'")
        self.selector = Selector(f"{self.tag} {self.indicators}", lists)

    @property
    def is_data_field(self) -> bool:
        """Whether it is a whole field with its subfields."""
        return not (self.is_control or self.indicator or self.codes)

    def indicators_or(self, usual: tuple[str, str]) -> tuple[str, str]:
        stated = self.indicators.replace("#", " ")
        return (stated[0], stated[1]) if stated else usual

    def values_in(self, field: WireField) -> list[str]:
        """One for each subfield. With several codes, the subfields are joined into one."""
        if self.is_control:
            return list(filter(None, [(field.value or "")[self.span or slice(None)]]))
        if self.indicator:
            return [field.ind1 if self.indicator == 1 else field.ind2]
        values = [sub.value for sub in field.subfields if sub.value and sub.code in (self.codes or sub.code)]
        return values if len(self.codes) == 1 or not values else [" ".join(values)]
