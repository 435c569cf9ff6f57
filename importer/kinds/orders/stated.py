"""An order line as a file states it, before the profile has its say. Absent values are empty."""

from collections.abc import Iterable

from msgspec import Struct

from importer.problem import Problem


class StatedPart(Struct):
    """Copies that share a fund and a location: a GIR group, or one of a repeated 9XX field."""

    quantity: str = ""
    price: str = ""
    fund: str = ""
    location: str = ""
    details: dict[str, str] = {}  # Collection, item type and class.


class Publication(Struct):
    """What a brief record is made from."""

    title: str = ""
    subtitle: str = ""
    author: str = ""
    edition: str = ""
    place: str = ""
    publisher: str = ""
    date: str = ""
    issn: str = ""


class StatedLine(Struct):
    publication: Publication
    is_edifact: bool = False
    vendor: str = ""
    buyer: str = ""
    order_number: str = ""
    order_date: str = ""
    is_rush: bool = False
    line_number: str = ""
    vendor_lines: list[str] = []
    quotation_line: str = ""
    buyer_line: str = ""
    isbn: str = ""
    quantity: str = ""
    price: str = ""
    net_price: str = ""
    currency: str = ""
    funds: list[str] = []
    locations: list[str] = []
    parts: list[StatedPart] = []
    note: str = ""
    selector: str = ""
    warnings: list[Problem] = []

    @property
    def vendor_line(self) -> str:
        return self.vendor_lines[0] if self.vendor_lines else self.quotation_line


def first(values: Iterable[str]) -> str:
    """The first that is not empty."""
    return next(filter(None, values), "")


def distinct(values: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, values)))
