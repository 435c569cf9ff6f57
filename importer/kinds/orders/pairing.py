"""Which record belongs to which EDIFACT line. Their positions say nothing about that."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from importer.kinds.orders.marc_lines import isbns_of, subfield_values
from importer.kinds.orders.stated import StatedLine
from importer.marc.wire import WireRecord

_PREFIX = re.compile(r"^\([^()]*\)\s*")


def pair(lines: Sequence[StatedLine], records: Sequence[WireRecord]) -> list[int | None]:
    """For each line, the index of its record. Several lines may order one title."""
    by_number, by_isbn = _index(records, _system_numbers), _index(records, isbns_of)
    return [_record_for(line, by_number, by_isbn) for line in lines]


def _record_for(line: StatedLine, by_number: dict[str, set[int]], by_isbn: dict[str, set[int]]) -> int | None:
    with_isbn = by_isbn.get(line.isbn, set())
    for reference in (*line.vendor_lines, line.quotation_line):
        found = by_number.get(reference.casefold(), set())
        if len(found) > 1:
            found = found & with_isbn
        if len(found) == 1:
            return min(found)
    return min(with_isbn) if len(with_isbn) == 1 else None


def _system_numbers(record: WireRecord) -> list[str]:
    return [_PREFIX.sub("", value).casefold() for value in subfield_values(record, "035", "a")]


def _index(records: Sequence[WireRecord], values_of: Callable[[WireRecord], Iterable[str]]) -> dict[str, set[int]]:
    index = defaultdict(set)
    for number, record in enumerate(records):
        for value in filter(None, values_of(record)):
            index[value].add(number)
    return index
