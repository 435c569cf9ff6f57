"""A searchRetrieve response of SRU 1.1, 1.2 or 2.0."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from lxml import etree

from importer.marc import safexml
from importer.marc.entry import BrokenPayloadError
from importer.marc.marcxml import read_element, unpack
from importer.marc.plainxml import plain_record, read_plain
from importer.marc.safexml import Element, local_name
from importer.marc.wire import WireRecord

_SET_ASIDE = "already-read"
_XML_DECLARATION = re.compile(r"^\s*<\?xml[^>]*>")


class NotSruError(Exception):
    """The reply is something else, such as an error page."""


@dataclass(frozen=True)
class Diagnostic:
    number: int
    message: str


@dataclass(frozen=True)
class Hit:
    """A record of the reply. It is parsed only on demand, since the caller may have it cached under its XML."""

    xml: bytes
    read: Callable[[], WireRecord | None]  # None: it cannot be read as MARC.
    server_reason: str = ""  # A surrogate diagnostic: what the server sent in the record's place.


@dataclass(frozen=True)
class SruReply:
    total: int
    hits: list[Hit]
    diagnostic: Diagnostic | None


def parse_reply(body: bytes) -> SruReply:
    """Raises NotSruError. Plainly written records are cut out first, for the quicker reader in plainxml.py."""
    plain: list[bytes] = []

    def set_aside(found: re.Match[bytes]) -> bytes:
        plain.append(found[0])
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
    hits = [_hit(element, plain) for element in root.iterfind("{*}records/{*}record")]
    return SruReply(int(total) if total.isdecimal() else 0, hits, diagnostic)


def _hit(container: Element, plain: list[bytes]) -> Hit:
    data = container.find("{*}recordData")
    element = unpack(data)
    if element is None:
        return Hit(b"", lambda: None, _surrogate(data))
    place = element.get(_SET_ASIDE)
    if place is None:
        return Hit(etree.tostring(element, encoding="utf-8"), lambda: read_element(element).record)
    xml = plain[int(place)]
    return Hit(xml, lambda: read_plain(xml).record)


def _surrogate(data: Element | None) -> str:
    """Like a record, the diagnostic may be packed as XML or as a string."""
    if data is None:
        return ""
    if not len(data):
        try:
            data = safexml.parse_document(_XML_DECLARATION.sub("", data.text or "").encode())
        except BrokenPayloadError:
            return ""
    element = next(data.iter("{*}diagnostic"), None)
    return "" if element is None else " ".join(_diagnostic(element).message.split())


def _diagnostic(element: Element) -> Diagnostic:
    uri, message, details = ((element.findtext(f"{{*}}{name}") or "").strip() for name in ("uri", "message", "details"))
    number = uri.rpartition("/")[2]
    text = ": ".join(filter(None, (message or uri, details)))
    return Diagnostic(int(number) if number.isdecimal() else 0, text[:500])
