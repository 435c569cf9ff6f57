"""The profile's [orders] table."""

from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt

from importer.profiles.language.place import Place
from importer.profiles.language.selector import Selector
from importer.profiles.section import KindSection, Section


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


def _as_table(given: Any) -> Any:
    """A list names codes that need no translation."""
    return {str(code): str(code) for code in given} if isinstance(given, list) else given


def _with_a_value(place: Place) -> Place:
    if place.is_data_field:
        raise ValueError(f"Name the subfield too, as in '{place.tag} $a'")
    return place


Places = Annotated[tuple[Annotated[Place, AfterValidator(_with_a_value)], ...], BeforeValidator(_as_list)]
Codes = Annotated[dict[str, str], BeforeValidator(_as_table)]


class FieldMapping(Section):
    """Where a MARC record has each value. The first place that is present wins."""

    vendor: Places = ()
    order_number: Places = ()
    vendor_line: Places = ()
    quantity: Places = ()
    price: Places = ()
    currency: Places = ()
    fund: Places = ()
    location: Places = (Place("852 $b", {}),)
    note: Places = ()
    selector: Places = ()


class Values(Section):
    """Funds and locations are the library's own codes, and are not translated."""

    vendor: str = ""
    order_number: str = ""
    quantity: PositiveInt | None = None
    price: Annotated[Decimal, Field(ge=0, max_digits=21, decimal_places=6)] | None = None
    currency: str = ""
    fund: str = ""
    location: str = ""
    note: str = ""
    selector: str = ""

    def text(self, name: str) -> str:
        value = getattr(self, name)
        return f"{value:f}" if isinstance(value, Decimal) else str(value or "").strip()


class OrderRules(KindSection):
    section_name: ClassVar[str] = "orders"

    one_order_for: Literal["all", "title"] = "all"
    drop: Annotated[tuple[Selector, ...], BeforeValidator(_as_list)] = ()
    mapping: FieldMapping = FieldMapping()
    constants: Values = Values()
    defaults: Values = Values()
    funds: Codes = Field(default_factory=dict)  # From the vendor's code to the library's.
    locations: Codes = Field(default_factory=dict)

    def chosen(self, name: str, stated: str) -> str:
        """A constant overrides what the file states, and a default fills a gap."""
        return self.constants.text(name) or stated or self.defaults.text(name)
