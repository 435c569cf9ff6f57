"""The formats on offer, each made from a record's stored MARCXML."""

from collections.abc import Callable
from typing import NamedTuple

from lxml import etree

from importer.marc.marcxml import NAMESPACE
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.publish.oai.dublin_core import ROWS_BY_TAG, dublin_core
from importer.publish.oai.markup import escaped

_DC_NAMESPACE = "http://www.openarchives.org/OAI/2.0/oai_dc/"
_DC_SCHEMA = "http://www.openarchives.org/OAI/2.0/oai_dc.xsd"
_DC_START = (
    f'<oai_dc:dc xmlns:oai_dc="{_DC_NAMESPACE}" xmlns:dc="http://purl.org/dc/elements/1.1/" '
    f'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="{_DC_NAMESPACE} {_DC_SCHEMA}">'
)
_PARSER = etree.XMLParser(resolve_entities=False, huge_tree=True, collect_ids=False)


class MetadataFormat(NamedTuple):
    namespace: str
    schema: str
    from_marcxml: Callable[[bytes], bytes]


def _oai_dc(marcxml: bytes) -> bytes:
    elements = [f"<dc:{name}>{escaped(text)}</dc:{name}>" for name, text in dublin_core(_mapped_fields(marcxml))]
    return f"{_DC_START}{''.join(elements)}</oai_dc:dc>".encode()


def _mapped_fields(marcxml: bytes) -> WireRecord:
    """Only what Dublin Core is made from. The build has checked the record, so the reader's repairs are not needed."""
    stored = etree.fromstring(marcxml, _PARSER)
    record = WireRecord("", [])
    for field in stored:
        tag = field.get("tag")
        if tag in ROWS_BY_TAG:
            subfields = [WireSubfield(each.get("code", ""), each.text or "") for each in field]
            record.fields.append(WireField(tag, None, "", field.get("ind2", ""), subfields))
        elif tag == "008":
            record.fields.append(WireField(tag, field.text))
        elif tag is None:
            record.leader = field.text or ""
    return record


_MARCXML = MetadataFormat(NAMESPACE, "http://www.loc.gov/standards/marcxml/schema/MARC21slim.xsd", lambda same: same)
# The protocol's guidelines name marc21. Many harvesters are set up for marcxml.
FORMATS = {"marc21": _MARCXML, "marcxml": _MARCXML, "oai_dc": MetadataFormat(_DC_NAMESPACE, _DC_SCHEMA, _oai_dc)}
