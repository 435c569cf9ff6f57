"""MARC-8 to Unicode, on pymarc's code tables.

pymarc's own decoder turns what it cannot read into spaces and drops joiners, with no word to its caller.
"""

import re
import unicodedata

from pymarc.marc8_mapping import CODESETS, ODD_MAP

UNKNOWN = "\ufffd"
_ASCII, ANSEL, _EACC = 0x42, 0x45, 0x31
_ESCAPE = re.compile(rb"\x1b(?:(?P<short>[gbps])|\$?(?:(?P<g1>[)-])|[(,])?!?(?P<set>[1234BENQS]))")
_REFERENCE = re.compile("&#x([0-9A-Fa-f]{4,6});")
_TABLES: dict[int, dict[int, tuple[int, int]]] = CODESETS
_LATER_ADDITIONS = {0xC7: (0xDF, 0), 0xC8: (0x20AC, 0)}


def has_escapes(data: bytes) -> bool:
    return _ESCAPE.search(data) is not None


def character(charset: int, code: int) -> tuple[str, bool]:
    """The character, and whether it is a combining mark. Any set may be loaded into either half."""
    table = _TABLES[charset]
    found = table.get(code) or table.get(code ^ 0x80)
    if found is None and charset == ANSEL:
        found = _LATER_ADDITIONS.get(code)
    return (chr(found[0]), bool(found[1])) if found else (UNKNOWN, False)


def decode(data: bytes) -> str:
    """One subfield or control field. A byte with no meaning becomes UNKNOWN."""
    if data.isascii() and b"\x1b" not in data:
        return _expand_references(data.decode())
    sets = [_ASCII, ANSEL]
    letters: list[str] = []
    marks: list[str] = []  # MARC-8 puts them before their letter, Unicode after.
    at = 0
    while at < len(data):
        byte = data[at]
        if byte == 0x1B and (escape := _ESCAPE.match(data, at)):
            chosen = (escape["short"] or escape["set"])[0]
            sets[bool(escape["g1"])] = _ASCII if escape["short"] == b"s" else chosen
            at = escape.end()
            continue
        charset, width = sets[byte >= 0x80], 1
        if byte <= 0x20:
            letter, is_mark = chr(byte), False
        elif 0x80 <= byte < 0xA0:
            letter, is_mark = character(ANSEL, byte)
        elif charset == _EACC:
            letter, is_mark, width = _ideograph(data[at : at + 3]), False, 3
        else:
            letter, is_mark = character(charset, byte)
        at += width
        if is_mark:
            marks.append(letter)
        else:
            letters += [letter, *marks]
            marks.clear()
    return unicodedata.normalize("NFC", _expand_references("".join(letters + marks)))


def _ideograph(triple: bytes) -> str:
    code = int.from_bytes(triple) & 0x7F7F7F
    if code in _TABLES[_EACC]:
        return chr(_TABLES[_EACC][code][0])
    return chr(ODD_MAP[code]) if code in ODD_MAP else UNKNOWN


def _expand_references(text: str) -> str:
    """MARC-8 spells a character that it lacks as &#x1E9E;."""

    def expand(reference: re.Match[str]) -> str:
        code = int(reference[1], 16)
        return reference[0] if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF else chr(code)

    return _REFERENCE.sub(expand, text) if "&#x" in text else text
