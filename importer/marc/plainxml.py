"""A short cut for MARCXML records that are written in the plainest way, as nearly all are.

It is about twice as fast as building and walking a tree. What it does not match whole goes to lxml,
and tests/marc/test_reader_properties.py shows that the two agree.
"""

import re
from functools import lru_cache

from importer.marc.entry import Entry, attempt
from importer.marc.structure import record_of_sound_fields
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.problem import Problem

_SPACE = r"[ \t\r\n]*+"
_TEXT = r"[^<&>\r]*+(?:&(?:amp|lt|gt|quot|apos);[^<&>\r]*+)*+"
_TAG, _ONE = '"[0-9A-Za-z]{3}"', '"[0-9A-Za-z ]"'
_CODE = '"[0-9A-Za-z]"'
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
    """The pattern leaves each name and attribute only one place to be, so the text is simply cut there."""
    if prefix:
        text = text.replace(f"<{prefix}", "<")
    _, _, leader, *pieces = text.split("<")
    fields: list[WireField] = []
    subfields: list[WireSubfield] = []
    for piece in pieces:
        initial = piece[0]
        if initial == "/":
            continue
        if initial == "s":  # subfield code="a">Text
            subfields.append(WireSubfield(piece[15], _unescaped(piece[18:]) if "&" in piece else piece[18:]))
        elif initial == "c":  # controlfield tag="001">Text
            fields.append(WireField(piece[18:21], _unescaped(piece[23:])))
        elif piece[10] == "t":  # datafield tag="245" ind1="1" ind2="0">
            subfields = []
            fields.append(WireField(piece[15:18], None, piece[26], piece[35], subfields))
        else:  # datafield ind1="1" ind2="0" tag="245">
            subfields = []
            fields.append(WireField(piece[33:36], None, piece[16], piece[25], subfields))
    return record_of_sound_fields(leader.removeprefix("leader>"), fields, warnings)


def _unescaped(text: str) -> str:
    if "&" in text:
        for entity, character in _ENTITIES:
            text = text.replace(entity, character)
    return text
