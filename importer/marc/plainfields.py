"""Short cuts for ISO 2709 and Aleph sequential records in which no field needs repair, as in nearly all.

A few searches of the whole text take the place of tests on every field. What fails them goes to the format's own
reader, and tests/marc/test_short_cuts.py shows that the two agree.
"""

import re
from itertools import product

from importer.marc.wire import WireField, WireRecord, WireSubfield

_ISO2709_STARTS = frozenset(f"{first}{second}\x1f" for first, second in product(" 0123456789", repeat=2))
_ISO2709_ODD_CODE = re.compile("\x1f(?![0-9A-Za-z])")

_ALEPH_RECORD = re.compile(
    r"(?=([0-9]{9}))(?:\1 FMT   L \w*+\n)?\1 LDR   L (?P<leader>[^$\n]*+)"
    r"(?P<control>(?:\n\1 00[0-9]   L [^$\n]*+)*+)"
    r"(?P<data>(?:\n\1 [0-9A-Z]{3}[0-9a-z ]{2} L \$\$.*+)++)"
)
_ALEPH_ODD_CODE = re.compile(r"\$\$(?:(?![0-9A-Za-z])|9\^)")  # $$9^ marks a continuation line.


def plain_iso2709_fields(tags: list[str], texts: list[str]) -> list[WireField] | None:
    all_tags = "".join(tags)
    if not (all_tags.isascii() and all_tags.isalnum()) or _ISO2709_ODD_CODE.search("\x1e".join(texts)):
        return None
    fields = []
    for tag, text in zip(tags, texts, strict=True):
        if text[:3] in _ISO2709_STARTS:
            subfields = []
            for piece in text[3:].split("\x1f"):
                subfields.append(WireSubfield(piece[0], piece[1:]))
            fields.append(WireField(tag, None, text[0], text[1], subfields))
        elif tag < "010" and "\x1f" not in text:
            fields.append(WireField(tag, text))
        else:
            return None
    return fields


def plain_aleph_record(text: str) -> WireRecord | None:
    parts = _ALEPH_RECORD.fullmatch(text)
    if not parts or _ALEPH_ODD_CODE.search(text):
        return None
    if text.count(" L ") != text.count("\n") + 1:  # Two lines may have run together.
        return None
    fields = [WireField(line[10:13], line[18:]) for line in parts["control"].replace("^", " ").split("\n")[1:]]
    for line in parts["data"].split("\n")[1:]:
        subfields = []
        for piece in line[20:].split("$$"):
            subfields.append(WireSubfield(piece[0], piece[1:]))
        fields.append(WireField(line[10:13], None, line[13], line[14], subfields))
    return WireRecord(parts["leader"].replace("^", " "), fields)
