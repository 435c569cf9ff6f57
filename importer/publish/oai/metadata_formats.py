"""The formats on offer, each made from a record's stored MARCXML."""

import re
from collections.abc import Callable
from itertools import starmap
from typing import NamedTuple
from xml.sax.saxutils import unescape

from importer.marc.marcxml import NAMESPACE
from importer.marc.structure import LEADER_LENGTH
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.publish.oai.dublin_core import ROWS_BY_TAG, dublin_core
from importer.publish.oai.markup import escaped

_XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
_MARC_SCHEMA = "http://www.loc.gov/standards/marcxml/schema/MARC21slim.xsd"
_MARC_LOCATION = f' {_XSI} xsi:schemaLocation="{NAMESPACE} {_MARC_SCHEMA}">'.encode()
_DC_NAMESPACE = "http://www.openarchives.org/OAI/2.0/oai_dc/"
_DC_SCHEMA = "http://www.openarchives.org/OAI/2.0/oai_dc.xsd"
_DC_START = (
    f'<oai_dc:dc xmlns:oai_dc="{_DC_NAMESPACE}" xmlns:dc="http://purl.org/dc/elements/1.1/" '
    f'{_XSI} xsi:schemaLocation="{_DC_NAMESPACE} {_DC_SCHEMA}">'
)
_FIXED_FIELD = re.compile(r'<controlfield tag="008">([^<]*)')
_SUBFIELD = re.compile(r'<subfield code="(.)">([^<]*)')
_SECOND_INDICATOR = len('245" ind1="1" ind2="')


class MetadataFormat(NamedTuple):
    namespace: str
    schema: str
    from_marcxml: Callable[[bytes], bytes]


def _with_schema_location(marcxml: bytes) -> bytes:
    """The protocol wants it on each record."""
    return marcxml.replace(b">", _MARC_LOCATION, 1)


def _oai_dc(marcxml: bytes) -> bytes:
    elements = [f"<dc:{name}>{escaped(text)}</dc:{name}>" for name, text in dublin_core(_mapped_fields(marcxml))]
    return f"{_DC_START}{''.join(elements)}</oai_dc:dc>".encode()


def _mapped_fields(marcxml: bytes) -> WireRecord:
    """Only what Dublin Core is made from. We wrote this XML, so it can be cut up in a third of a parser's time."""
    head, *pieces = marcxml.decode().split('<datafield tag="')
    fields = [WireField("008", _unescaped(value)) for value in _FIXED_FIELD.findall(head)]
    for piece in pieces:
        if (tag := piece[:3]) in ROWS_BY_TAG:
            subfields = list(starmap(WireSubfield, _SUBFIELD.findall(piece)))
            if "&" in piece:
                subfields = [WireSubfield(each.code, _unescaped(each.value)) for each in subfields]
            fields.append(WireField(tag, None, "", piece[_SECOND_INDICATOR], subfields))
    return WireRecord(head.partition("<leader>")[2][:LEADER_LENGTH], fields)


def _unescaped(text: str) -> str:
    return unescape(text, {"&#13;": "\r"})


_MARCXML = MetadataFormat(NAMESPACE, _MARC_SCHEMA, _with_schema_location)
# The protocol's guidelines name marc21. Many harvesters are set up for marcxml.
FORMATS = {"marc21": _MARCXML, "marcxml": _MARCXML, "oai_dc": MetadataFormat(_DC_NAMESPACE, _DC_SCHEMA, _oai_dc)}
