"""An order line as it is queued and stored, so a change here is a change of format."""

from typing import Any

import msgspec
from msgspec import Struct

from importer.kinds.orders.stated import distinct
from importer.problem import Problem


class Part(Struct):
    """Copies that have the same price, funds and locations."""

    quantity: int | None
    price: str | None
    funds: list[str]
    locations: list[str]
    details: dict[str, str] = {}


class OrderLine(Struct):
    """What is not known is None."""

    vendor: str | None = None
    order_number: str | None = None
    line_number: str | None = None
    vendor_line: str | None = None
    buyer_line: str | None = None
    isbn: str | None = None
    quantity: int | None = None
    price: str | None = None
    net_price: str | None = None
    currency: str | None = None
    parts: list[Part] = []
    buyer: str | None = None
    order_date: str | None = None
    rush: bool = False
    note: str | None = None
    selector: str | None = None

    @property
    def funds(self) -> list[str]:
        return distinct(fund for part in self.parts for fund in part.funds)

    @property
    def locations(self) -> list[str]:
        return distinct(location for part in self.parts for location in part.locations)

    def columns(self) -> dict[str, Any]:
        """For --json and listings. `fund` and `location` are the first, and `parts` has them all."""
        firsts = {"fund": next(iter(self.funds), None), "location": next(iter(self.locations), None)}
        values: dict[str, Any] = msgspec.to_builtins(self)
        return values | firsts


class LineMessage(Struct):
    key: str  # What the line is known again by.
    order_key: str  # New lines that share it join one order.
    line: OrderLine
    title: str = ""
    record_digest: str = ""  # Of the record as it came.
    matched_id: str = ""  # The catalogue's record, if the line brings none.
    record_of: str = ""  # The key of an earlier line, whose record this one shares.
    faults: list[Problem] = []  # With any, the line is refused, though its record is loaded.
