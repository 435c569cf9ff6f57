"""A short cut for MARCXML records that are written in the plainest way, as nearly all are.

It is about twice as fast as building and walking a tree. What it does not match whole goes to lxml,
and tests/marc/test_reader_properties.py shows that the two agree.
"""

import re
from functools import lru_cache
from itertools import islice, starmap

from importer.marc.entry import Entry, attempt
from importer.marc.structure import record_of_sound_fields
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.problem import Problem

_SPACE = r"[ \t\r\n]*+"
_TEXT = r"[^<&>\r]*+(?:&(?:amp|lt|gt|quot|apos);[^<&>\r]*+)*+"
_TAG, _ONE = '"[0-9A-Za-z]{3}"', '"[0-9A-Za-z ]"'
_CODE = '"[0-9A-Za-z]"'
_CONTROL_FIELD = re.compile(r'controlfield tag="(...)">([^<]*)')
_SUBFIELD = re.compile(r' code="(.)">([^<]*+)')
_ENTITIES = (("&lt;", "<"), ("&gt;", ">"), ("&quot;", '"'), ("&apos;", "'"), ("&amp;", "&"))


@lru_cache(maxsize=8)
def plain_record(prefix: str = "") -> re.Pattern[bytes]:
    """Matches one record, and only one that is well formed. `prefix` is empty or ends in a colon."""
    p = re.escape(prefix)
    attributes = f"(?: tag={_TAG} ind1={_ONE} ind2={_ONE}| ind1={_ONE} ind2={_ONE} tag={_TAG})"
    leader = f"<{p}leader>[ -%'-;=?-~]{{24}}</{p}leader>{_SPACE}"
    control_field = f"<{p}controlfield tag={_TAG}>{_TEXT}</{p}controlfield>{_SPACE}"
    subfield = f"<{p}subfield code={_CODE}>{_TEXT}</{p}subfield>{_SPACE}"
    data_field = f"<{p}datafield{attributes}>{_SPACE}(?:{subfield})++</{p}datafield>{_SPACE}"
    start = f'<{p}record(?: xmlns(?::\\w+)?="[\\w:/.-]+")?>{_SPACE}'
    return re.compile(f"{start}{leader}(?:{control_field})*+(?:{data_field})*+</{p}record>".encode())


def read_plain(raw: bytes, prefix: str = "") -> Entry:
    """Read a record whose bytes `plain_record` has matched."""
    return attempt(lambda warnings: _parse(raw.decode(), prefix, warnings), lambda: raw + b"\n")


def _parse(text: str, prefix: str, warnings: list[Problem]) -> WireRecord:
    head, *pieces = text[: text.rindex("<")].split(f"<{prefix}datafield")
    leader = head.partition("leader>")[2][:24]
    fields = [WireField(tag, _unescaped(value)) for tag, value in _CONTROL_FIELD.findall(head)]
    all_subfields = starmap(WireSubfield, _SUBFIELD.findall(text, len(head)))
    for piece in pieces:
        subfields = list(islice(all_subfields, piece.count("<") // 2))  # Two tags each, and the field's end tag.
        if "&" in piece:
            for subfield in subfields:
                subfield.value = _unescaped(subfield.value)
        if piece[1] == "t":  # As in ` tag="245" ind1="1" ind2="0"`.
            fields.append(WireField(piece[6:9], None, piece[17], piece[26], subfields))
        else:  # As in ` ind1="1" ind2="0" tag="245"`.
            fields.append(WireField(piece[24:27], None, piece[7], piece[16], subfields))
    return record_of_sound_fields(leader, fields, warnings)


def _unescaped(text: str) -> str:
    if "&" in text:
        for entity, character in _ENTITIES:
            text = text.replace(entity, character)
    return text
