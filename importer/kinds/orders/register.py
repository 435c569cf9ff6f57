"""Orders and their lines in the embedded catalogue's file."""

import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import msgspec

from importer.kinds.locations.register import LOCATION_REGISTER, unknown_location
from importer.kinds.orders.line import LineMessage, OrderLine
from importer.kinds.register import CREATED, INVALID, SKIPPED, UPDATED, Applied, Register
from importer.problem import Problem
from importer.profiles import Profile

_NO_SHARED_RECORD = Problem(
    "earlier_line_failed",
    "",
    "Its record is that of an earlier line, which was refused",
    "Load the line again: it is then matched with the catalogue",
)


class StoredLine(NamedTuple):
    order_id: int
    record_id: str
    record_digest: str
    data: str


def stored_line(database: sqlite3.Connection, key: str) -> StoredLine | None:
    query = "SELECT order_id, record_id, record_digest, data FROM order_lines WHERE key = ?"
    row = database.execute(query, (key,)).fetchone()
    return StoredLine(*row) if row else None


def unknown_locations(database: sqlite3.Connection, line: OrderLine) -> list[Problem]:
    return list(filter(None, (unknown_location(database, named) for named in line.locations)))


class OrderRegister(Register):
    name = "orders"
    reads = (LOCATION_REGISTER,)
    versions = (
        (
            "CREATE TABLE orders (id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE)",
            "CREATE TABLE order_lines (id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, order_id INTEGER NOT NULL, "
            "record_id TEXT NOT NULL, record_digest TEXT NOT NULL, title TEXT NOT NULL, data TEXT NOT NULL)",
        ),
    )
    columns = (
        *("order", "vendor", "order_number", "line_number", "vendor_line", "buyer_line", "record_id", "isbn", "title"),
        *("quantity", "price", "currency", "fund", "location", "copies", "note"),
    )

    def apply(
        self, database: sqlite3.Connection, message: Mapping[str, Any], profile: Profile, record_id: str
    ) -> Applied:
        try:
            sent = msgspec.convert(message, LineMessage)
        except msgspec.ValidationError as error:
            problem = Problem("bad_message", "", f"The message is no order line: {error}", "Correct its sender")
            return Applied(INVALID, (problem,))
        record_id = record_id or sent.matched_id
        if faults := sent.faults or unknown_locations(database, sent.line):
            return Applied(INVALID, tuple(faults), columns={"record_id": record_id or None})
        if sent.record_of and not record_id:
            if not (earlier := stored_line(database, sent.record_of)):
                return Applied(INVALID, (_NO_SHARED_RECORD,))
            record_id = earlier.record_id
        return _save(database, sent, record_id)

    def rows(self, database: sqlite3.Connection) -> Iterator[Mapping[str, Any]]:
        query = "SELECT order_id, record_id, title, data FROM order_lines ORDER BY order_id, id"
        for order_id, record_id, title, data in database.execute(query):
            line = msgspec.json.decode(data, type=OrderLine)
            yield {"order": order_id, "record_id": record_id, "title": title, **line.columns(), "copies": _copies(line)}


def _save(database: sqlite3.Connection, sent: LineMessage, record_id: str) -> Applied:
    data = msgspec.json.encode(sent.line).decode()
    if known := stored_line(database, sent.key):
        wanted = StoredLine(known.order_id, record_id or known.record_id, sent.record_digest, data)
        status, is_new_order = SKIPPED if wanted == known else UPDATED, False
    else:
        is_new_order = database.execute("INSERT OR IGNORE INTO orders (key) VALUES (?)", (sent.order_key,)).rowcount > 0
        (order_id,) = database.execute("SELECT id FROM orders WHERE key = ?", (sent.order_key,)).fetchone()
        wanted, status = StoredLine(order_id, record_id, sent.record_digest, data), CREATED
    if status != SKIPPED:
        database.execute(
            "INSERT INTO order_lines (order_id, record_id, record_digest, data, title, key) "
            "VALUES (?1, ?2, ?3, ?4, ?5, ?6) "
            "ON CONFLICT (key) DO UPDATE SET record_id = ?2, record_digest = ?3, data = ?4, title = ?5",
            (*wanted, sent.title, sent.key),
        )
    columns = {"order": wanted.order_id, "new_order": is_new_order, "record_id": wanted.record_id or None}
    return Applied(status, warnings=_other_title(known, sent.line) if known else (), columns=columns)


def _other_title(known: StoredLine, line: OrderLine) -> tuple[Problem, ...]:
    """A vendor who uses a reference again would otherwise overwrite an earlier order unseen."""
    before = msgspec.json.decode(known.data, type=OrderLine)
    if (before.isbn, before.order_number) == (line.isbn, line.order_number):
        return ()
    was = f"ISBN {before.isbn or 'none'} in order {before.order_number or known.order_id}"
    cause = f"It replaces the line with the same reference, which was for {was}"
    return (Problem("line_replaced", "", cause, "Check that the vendor has not used the reference twice"),)


def _copies(line: OrderLine) -> str:
    """All the parts in one cell of a table."""
    return "; ".join(
        f"{part.quantity} at {part.price} from {' + '.join(part.funds)} for {' + '.join(part.locations)}"
        for part in line.parts
    )


ORDER_REGISTER = OrderRegister()
