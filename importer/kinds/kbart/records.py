"""E-book records for the lines that have none."""

import re
from collections.abc import Iterator
from datetime import date
from operator import attrgetter

from importer.kinds.kbart.catalogue_record import CatalogueRecord
from importer.kinds.kbart.line import TitleLine
from importer.marc.wire import WireField, WireRecord, from_pymarc
from importer.marc.wire import data_field as field
from importer.merge.tables import ARTICLES, is_among
from importer.rules.brief_records import ONLINE_RESOURCE, is_issn, new_fixed_field
from importer.rules.marc21_format import is_local
from matchers import identifiers
from matchers.features.material import form_position

_ONLINE = (WireField("006", "m     o  d        "), ONLINE_RESOURCE)
_CARRIER = (
    field("337", "  ", a="computer", b="c", _2="rdamedia"),
    field("338", "  ", a="online resource", b="cr", _2="rdacarrier"),
)
# The print record's identity, carrier, links and holdings.
_PRINT_ONLY = (
    "001 003 005 006 007 01X 02X 030 035 037 04X 074 088 300 337 338 340 506 530 533 563 776 84X 85X 86X 87X 883 884"
)
_KEPT_ALL_THE_SAME = "041 043 044 045"
_TEXT_ONLINE = (
    field("300", "  ", a="1 online resource"),
    field("336", "  ", a="text", b="txt", _2="rdacontent"),
)


def brief_record(line: TitleLine, provider: str) -> WireRecord:
    article = next(filter(line.title.lower().startswith, ARTICLES["eng"]), "")
    indicators = f"{int(bool(line['first_author']))}{len(article)}"
    fields = [
        new_fixed_field(line.year, "|||||o|||||||| ||", "und"),
        *(field("020", "  ", z=isbn) for isbn in line.print_isbns),
        field("100", "1 ", a=line["first_author"]),
        field("245", indicators, a=line.title, n=line["monograph_volume"]),
        field("250", "  ", a=line["monograph_edition"]),
        field("264", " 1", b=line["publisher_name"], c=line.year),
        *_TEXT_ONLINE,
    ]
    if line["first_editor"]:
        fields.append(field("700", "1 ", a=line["first_editor"], e="editor"))
    if line.print_id:
        fields.append(field("776", "08", i="Print version:", **_print_number(line)))
    return _finished("00000nam a22000003c 4500", fields, line, provider)


def derived_record(printed: CatalogueRecord, line: TitleLine, provider: str) -> WireRecord:
    record = from_pymarc(printed.facts.record)
    fields = [kept for kept in record.fields if _describes_the_work(kept)]
    form = form_position(record.leader)
    for fixed in fields:
        if fixed.tag == "008" and fixed.value and len(fixed.value) == 40:
            fixed.value = f"{date.today():%y%m%d}{fixed.value[6:form]}o{fixed.value[form + 1 : 39]}d"
    organisation = printed.facts.conventions.organisation
    link = f"({organisation}){printed.id}" if organisation else printed.id
    title = " ".join(printed.facts.values("245", "a")[:1]).rstrip(" :/;=")
    fields += [_online_extent(printed), field("776", "08", i="Print version:", t=title, **_print_number(line), w=link)]
    return _finished(f"00000n{record.leader[6:8]} a22000007{record.leader[18:]}", fields, line, provider)


def _online_extent(printed: CatalogueRecord) -> WireField:
    pages, details = (" ".join(printed.facts.values("300", code)[:1]).rstrip(" :;+") for code in "ab")
    extent = f"1 online resource ({pages})" if pages else "1 online resource"
    return field("300", "  ", a=f"{extent} :" if details else extent, b=details)


def _describes_the_work(candidate: WireField) -> bool:
    codes = {subfield.code: subfield.value for subfield in candidate.subfields}
    tag = codes.get("6", "")[:3] if candidate.tag == "880" else candidate.tag
    return is_among(_KEPT_ALL_THE_SAME, tag) or not (is_local(tag) or is_among(_PRINT_ONLY, tag) or "5" in codes)


def _print_number(line: TitleLine) -> dict[str, str]:
    return {"x" if is_issn(line.print_id) else "z": line.print_id}


def _finished(leader: str, fields: list[WireField], line: TitleLine, provider: str) -> WireRecord:
    """With all that the line says of the online version."""
    everything = [*_ONLINE, *_online_fields(line, provider), *fields, *_CARRIER, field("264", " 2", b=provider)]
    filled = [each for each in everything if each.value is not None or each.subfields]
    return WireRecord(leader, sorted(filled, key=attrgetter("tag")))


def _online_fields(line: TitleLine, provider: str) -> Iterator[WireField]:
    for isbn in line.online_isbns:
        yield field("020", "  ", a=isbn) if identifiers.is_valid_isbn(isbn) else field("020", "  ", z=isbn)
    if line.doi:
        yield field("024", "7 ", a=line.doi, _2="doi")
    if provider and line["title_id"]:
        yield field("035", "  ", a=f"({provider}){line['title_id']}")
    if line["access_type"] == "F":
        yield field("506", "0 ", a="Open access")
    if line.host:
        yield field("856", "40", u=re.sub("^www", "https://www", line["title_url"]))
