"""A searchRetrieve response of SRU 1.1, 1.2 or 2.0."""

import re
from dataclasses import dataclass

from importer.marc import safexml
from importer.marc.entry import BrokenPayloadError
from importer.marc.marcxml import read_element, unpack
from importer.marc.plainxml import plain_record, read_plain
from importer.marc.safexml import Element, local_name
from importer.marc.wire import WireRecord

_SET_ASIDE = "already-read"


class NotSruError(Exception):
    """The reply is something else, such as an error page."""


@dataclass(frozen=True)
class Diagnostic:
    number: int
    message: str


@dataclass(frozen=True)
class Reply:
    total: int
    records: list[WireRecord | None]  # None: a hit that cannot be read as MARC.
    diagnostic: Diagnostic | None


def parse_reply(body: bytes) -> Reply:
    plain: list[WireRecord | None] = []

    def set_aside(found: re.Match[bytes]) -> bytes:
        plain.append(read_plain(found[0]).record)
        return b'<record %b="%d"/>' % (_SET_ASIDE.encode(), len(plain) - 1)

    try:
        cleaner = safexml.XmlCleaner()
        body = cleaner.clean(body, last=True)
        root = safexml.parse_clean(body if cleaner.has_stand_ins else plain_record().sub(set_aside, body))
    except BrokenPayloadError:
        raise NotSruError("the reply is cut short or is not XML") from None
    diagnostics = root if local_name(root) == "diagnostics" else root.find("{*}diagnostics")
    diagnostic = _diagnostic(diagnostics[0]) if diagnostics is not None and len(diagnostics) else None
    total = (root.findtext("{*}numberOfRecords") or "").strip()
    if diagnostic is None and (local_name(root) != "searchRetrieveResponse" or not total.isdecimal()):
        raise NotSruError(f"the reply is <{local_name(root)}>, not an SRU search result")
    records = [_record(hit, plain) for hit in root.iterfind("{*}records/{*}record")]
    return Reply(int(total) if total.isdecimal() else 0, records, diagnostic)


def _record(hit: Element, plain: list[WireRecord | None]) -> WireRecord | None:
    element = unpack(hit.find("{*}recordData"))
    if element is None:
        return None
    place = element.get(_SET_ASIDE)
    return read_element(element).record if place is None else plain[int(place)]


def _diagnostic(element: Element) -> Diagnostic:
    uri, message, details = ((element.findtext(f"{{*}}{name}") or "").strip() for name in ("uri", "message", "details"))
    number = uri.rpartition("/")[2]
    text = ": ".join(filter(None, (message or uri, details)))
    return Diagnostic(int(number) if number.isdecimal() else 0, text[:500])
