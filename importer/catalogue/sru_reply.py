"""A searchRetrieve response of SRU 1.1, 1.2 or 2.0."""

from dataclasses import dataclass

from importer.marc import safexml
from importer.marc.entry import BrokenPayloadError
from importer.marc.marcxml import read_element, unpack
from importer.marc.safexml import Element, local_name
from importer.marc.wire import WireRecord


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
    try:
        root = safexml.parse_document(body)
    except BrokenPayloadError:
        raise NotSruError("the reply is cut short or is not XML") from None
    diagnostics = root if local_name(root) == "diagnostics" else root.find("{*}diagnostics")
    diagnostic = _diagnostic(diagnostics[0]) if diagnostics is not None and len(diagnostics) else None
    total = (root.findtext("{*}numberOfRecords") or "").strip()
    if diagnostic is None and (local_name(root) != "searchRetrieveResponse" or not total.isdecimal()):
        raise NotSruError(f"the reply is <{local_name(root)}>, not an SRU search result")
    records = [_record(hit) for hit in root.iterfind("{*}records/{*}record")]
    return Reply(int(total) if total.isdecimal() else 0, records, diagnostic)


def _record(hit: Element) -> WireRecord | None:
    element = unpack(hit.find("{*}recordData"))
    return None if element is None else read_element(element).record


def _diagnostic(element: Element) -> Diagnostic:
    uri, message, details = ((element.findtext(f"{{*}}{name}") or "").strip() for name in ("uri", "message", "details"))
    number = uri.rpartition("/")[2]
    text = ": ".join(filter(None, (message or uri, details)))
    return Diagnostic(int(number) if number.isdecimal() else 0, text[:500])
