"""A payload's EDIFACT lines and MARC records, to one entry for each order line, with the key that it is known by."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

from msgspec.structs import replace

from importer.kinds.orders.entries import OrderEntry, Source
from importer.kinds.orders.marc_lines import completed, line_in
from importer.kinds.orders.pairing import pair
from importer.kinds.orders.section import OrderRules
from importer.kinds.orders.stated import StatedLine, first
from importer.marc.entry import BrokenPayloadError, Entry
from importer.problem import Problem

MAX_ENTRIES = 100_000
_NO_RECORD = Problem(
    "line_without_record",
    "",
    "No one record in the MARC file has this line's number in 035 $a, or its ISBN",
    "Ask the vendor for the record, or load the line without the MARC file to get a brief record",
)
_NO_LINE = Problem(
    "record_without_line",
    "",
    "No line in the EDIFACT file belongs to this record, by 035 $a or by an ISBN that no other record has",
    "Check that the two files belong together",
)


def whole(entries: Iterator[Entry]) -> list[Entry]:
    """Raises BrokenPayloadError."""
    held = list(islice(entries, MAX_ENTRIES + 1))
    if len(held) > MAX_ENTRIES:
        raise BrokenPayloadError(f"The order has more than {MAX_ENTRIES:,} lines and records. Load it in parts.")
    return held


def order_entries(entries: list[Entry], rules: OrderRules, *, is_pair: bool) -> list[OrderEntry]:
    """The EDIFACT lines come first, so that the order of two files does not matter."""
    lines = [replace(entry) for entry in entries if isinstance(entry, OrderEntry)]
    records = [_from_marc(entry, rules) for entry in entries if not isinstance(entry, OrderEntry)]
    arranged = [*lines, *(_pair_up(lines, records, rules) if is_pair else records)]
    _give_keys(arranged, rules)
    return arranged


def digest(texts: Iterable[str]) -> str:
    return hashlib.sha256(json.dumps(list(texts)).encode()).hexdigest()[:32]


def _from_marc(entry: Entry, rules: OrderRules) -> OrderEntry:
    stated = line_in(entry.record, rules.mapping) if entry.record else None
    source = Source(record=entry.record, raw=entry.raw)
    return OrderEntry(entry.record, entry.warnings, entry.problem, entry.raw, stated=stated, source=source)


def _pair_up(lines: list[OrderEntry], records: list[OrderEntry], rules: OrderRules) -> list[OrderEntry]:
    """Gives each line its record. Returns the records that are left over."""
    stated = [(entry, entry.stated) for entry in lines if entry.stated]
    readable = [(entry, entry.record) for entry in records if entry.record]
    taken = set()
    found = pair([line for _, line in stated], [record for _, record in readable])
    for (entry, line), number in zip(stated, found, strict=True):
        if number is None:
            entry.refusals = entry.refusals or [_NO_RECORD]
            continue
        partner, record = readable[number]
        taken.add(id(partner))
        entry.record, entry.warnings = record, list(partner.warnings)
        entry.stated, entry.source = completed(line, record, rules.mapping), replace(entry.source, record=record)
    return [replace(entry, refusals=[_NO_LINE]) for entry in records if id(entry) not in taken]


def _give_keys(entries: list[OrderEntry], rules: OrderRules) -> None:
    repeats: Counter[tuple[str, ...]] = Counter()
    batches = defaultdict(list)
    for entry in entries:
        if not (line := entry.stated):
            continue
        vendor, number = (rules.chosen(name, getattr(line, name)) for name in ("vendor", "order_number"))
        if reference := _reference(line):
            key = (vendor.casefold(), *reference)
        else:
            key = (vendor.casefold(), "order", number, *_place_in_order(entry, line, number))
            repeats[key] += 1
            key += (str(repeats[key]),)
        entry.key = json.dumps(key, ensure_ascii=False)
        batches[vendor.casefold(), number, "" if number else entry.batch].append(entry)
    for (vendor, number, _), members in batches.items():
        batch = digest([vendor, number] if number else sorted(entry.key for entry in members))
        for entry in members:
            entry.batch = batch


def _reference(line: StatedLine) -> tuple[str, ...]:
    stated = {"SLI": first(line.vendor_lines), "QLI": line.quotation_line, "LI": line.buyer_line}
    return next((pair for pair in stated.items() if pair[1]), ())


def _place_in_order(entry: OrderEntry, line: StatedLine, order_number: str) -> tuple[str, ...]:
    """A record has no line number, and its position changes when the refused ones are loaded again."""
    if line.line_number and order_number:
        return "line", line.line_number.lstrip("0")
    own_number = entry.record.control("001").strip() if entry.record else ""
    return "title", line.isbn or own_number or line.publication.title
