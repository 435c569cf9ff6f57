"""The lines of an ORDERS or QUOTES message, after EDItEUR's guidelines for D.96A."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from importer.kinds.orders.edifact.messages import Message, place_of
from importer.kinds.orders.edifact.syntax import Segment
from importer.kinds.orders.stated import Publication, StatedLine, StatedPart, distinct, first
from importer.problem import Problem, excerpt
from importer.rules.brief_records import is_issn, standard_number
from matchers.identifiers import is_valid_isbn

_ORDER_TYPES = ("ORDERS", "QUOTES")
_OTHER_TYPES = {
    "INVOIC": "an invoice",
    "ORDRSP": "an order response",
    "ORDCHG": "an order change",
    "OSTENQ": "an order status enquiry",
    "OSTRPT": "an order status report",
    "DESADV": "a despatch advice",
}
_RUSH_ORDER = "224"
_COPY_DETAILS = {"LSQ": "collection", "LST": "item_type", "LCL": "class"}
_LONGEST_ISBN = 13
_LONGEST_HEADING = 16_000  # Each line carries a copy of it.
_FULL_COMPONENT = 35  # A name that fills its component goes on in the next segment.


class _Group:
    """The segments of a line, or those before the first line."""

    def __init__(self, segments: Iterable[Segment]) -> None:
        self.by_tag: dict[str, list[Segment]] = defaultdict(list)
        for segment in segments:
            self.by_tag[segment.tag].append(segment)

    def qualified(self, tag: str, *qualifiers: str) -> list[Segment]:
        """In the order of the qualifiers."""
        return [each for qualifier in qualifiers for each in self.by_tag[tag] if each.value(1).upper() == qualifier]

    def values(self, tag: str, *qualifiers: str) -> list[str]:
        """Of segments such as RFF+SLI:value."""
        return distinct(segment.value(1, 1) for segment in self.qualified(tag, *qualifiers))

    def value(self, tag: str, *qualifiers: str) -> str:
        return first(self.values(tag, *qualifiers))

    def party(self, qualifier: str) -> str:
        parties = self.qualified("NAD", qualifier)
        return first(party.value(element) for element in (2, 4, 3) for party in parties)

    def locations(self) -> list[str]:
        return distinct(segment.value(2) for segment in self.qualified("LOC", "7", "20", "8"))

    def pieces(self, code: str) -> list[str]:
        return ["".join(each.components(3)[3:5]) for each in self.by_tag["IMD"] if each.value(2).upper() == code]

    def text(self, *codes: str) -> str:
        """Vendors cut a text anywhere, so its pieces are joined with no space."""
        return first("".join(self.pieces(code)).strip() for code in codes)

    def first_name(self, *codes: str) -> str:
        """A repeat after a short piece is another person."""
        name = ""
        for piece in next(filter(any, map(self.pieces, codes)), []):
            name += piece
            if len(piece) % _FULL_COMPONENT:
                break
        return name.strip()


def refusal_of(message: Message) -> list[Problem]:
    """Why the message gives no lines at all, if that is so."""
    place = place_of(message.segments[0])
    if message.segments[0].tag != "UNH":
        return message.errors
    if message.type not in _ORDER_TYPES:
        sort = _OTHER_TYPES.get(message.type)
        named = f"{sort} ({message.type})" if sort else f"of the type {excerpt(message.type)}"
        remedy = "Only orders (ORDERS) and quotations (QUOTES) are loaded: give this file to your acquisitions system"
        return [Problem("not_an_order", place, f"The message is {named}, not an order", remedy), *message.errors]
    if not message.tagged("LIN"):
        return message.errors or [Problem("no_lines", place, "The message has no lines", "Ask the vendor about it")]
    if sum(len(str(segment)) for segment in split_lines(message)[0]) > _LONGEST_HEADING:
        cause = f"What comes before the first line is longer than the limit of {_LONGEST_HEADING:,} characters"
        return [Problem("too_large", place, cause, "Check that each line starts with LIN")]
    return []


def split_lines(message: Message) -> tuple[list[Segment], list[list[Segment]]]:
    """The segments before the first line, and those of each line."""
    groups: list[list[Segment]] = [[]]
    for segment in message.segments:
        if segment.tag == "LIN":
            groups.append([])
        if segment.tag in ("UNS", "CNT", "UNT"):
            groups.append([])  # The summary belongs to no line.
        groups[-1].append(segment)
    return groups[0], [group for group in groups[1:] if group[0].tag == "LIN"]


def read_lines(message: Message) -> Iterator[StatedLine]:
    heading, lines = split_lines(message)
    header = _Group(heading)
    vendor, buyer, date = header.party("SU"), header.party("BY"), header.value("DTM", "137")
    number = message.number or header.value("RFF", "ON")
    currency, funds, locations = header.value("CUX", "2"), header.values("RFF", "BFN"), header.locations()
    is_rush = bool(header.qualified("BGM", _RUSH_ORDER))
    warnings = message.warnings
    for segments in lines:
        line = _Group(segments)
        isbn, issn = _standard_numbers(line)
        notes = ("".join(each.components(4)).strip() for each in line.qualified("FTX", "LIN"))
        yield StatedLine(
            _publication(line, issn),
            is_edifact=True,
            vendor=vendor or line.party("SU"),
            buyer=buyer,
            order_number=number or line.value("RFF", "ON"),
            order_date=re.sub(r"^(\d{4})(\d\d)(\d\d)\d*$", r"\1-\2-\3", date),
            is_rush=is_rush,
            line_number=segments[0].value(1),
            vendor_lines=line.values("RFF", "SLI"),
            quotation_line=line.value("RFF", "QLI"),
            buyer_line=line.value("RFF", "LI"),
            isbn=isbn,
            quantity=line.value("QTY", "21", "1"),
            price=line.value("PRI", "AAB", "AAE"),
            net_price=line.value("PRI", "AAA", "AAF"),
            currency=line.value("CUX", "2") or currency,
            funds=line.values("RFF", "BFN") or funds,
            locations=line.locations() or locations,
            parts=_parts(line),
            note=" ".join(filter(None, notes)),
            selector=line.party("OB"),
            warnings=list(warnings),
        )
        warnings = []  # They are about the message, so its first line tells them.


def _standard_numbers(line: _Group) -> tuple[str, str]:
    """The ISBN and the ISSN of the product itself. An extra id may be that of another edition, so it comes last."""
    identifiers = [(line.by_tag["LIN"][0], 3)]
    identifiers += [(each, n) for each in line.qualified("PIA", "5", "1") for n in range(2, len(each.elements))]
    isbns, issns = [], []
    for segment, element in identifiers:
        written, sort = segment.value(element), segment.value(element, 1).upper()
        number = standard_number(written) if len(re.sub(r"[- ]", "", written)) <= _LONGEST_ISBN else ""
        if sort == "IS" and is_issn(number):
            issns.append(number)
        elif sort in ("IB", "EN", "") and number.startswith(("978", "979")) and not is_issn(number):
            isbns.append(number)
    return first([*filter(is_valid_isbn, isbns), *isbns]), first(issns)


def _publication(line: _Group, issn: str) -> Publication:
    surname, forename = line.first_name("010"), line.first_name("011")
    author = ", ".join(filter(None, (surname, forename))) if surname else line.first_name("009", "BAU")
    return Publication(
        title=line.text("050", "BTI"),
        subtitle=line.text("060", "BST"),
        author=author,
        edition=line.text("100", "BEN"),
        place=line.text("110", "BPP"),
        publisher=line.text("109", "120", "BPU"),
        date=line.text("170", "BPD"),
        issn=issn,
    )


def _parts(line: _Group) -> list[StatedPart]:
    copies: dict[str, dict[str, str]] = defaultdict(dict)
    for segment in line.by_tag["GIR"]:
        for element in range(2, len(segment.elements)):
            if value := segment.value(element):
                copies[segment.value(1).lstrip("0")].setdefault(segment.value(element, 1).upper(), value)
    return [
        StatedPart(
            quantity=copy.get("LQT", "1"),
            price=copy.get("LCV", ""),
            fund=copy.get("LFN", ""),
            location=copy.get("LLO", ""),
            details={name: copy[code] for code, name in _COPY_DETAILS.items() if code in copy},
        )
        for copy in copies.values()
    ]
