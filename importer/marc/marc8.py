"""MARC-8 to Unicode, on pymarc's code tables.

pymarc's own decoder turns what it cannot read into spaces and drops joiners, with no word to its caller.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import groupby

from pymarc.marc8_mapping import CODESETS, ODD_MAP

UNKNOWN = "\ufffd"
_ASCII, ANSEL, _EACC = 0x42, 0x45, 0x31
_ESCAPE = re.compile(rb"\x1b(?:(?P<short>[gbps])|\$?(?:(?P<g1>[)-])|[(,])?!?(?P<set>[1234BENQS]))")
_REFERENCE = re.compile(rb"&#x([0-9A-Fa-f]{4,6});")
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
    if data.isascii() and b"\x1b" not in data and b"&#x" not in data:
        return data.decode()
    return decode_pieces([data])


def decode_pieces(pieces: Iterable[bytes | str], *, references: bool = True) -> str:
    """A subfield in which text that is already Unicode stands among the bytes."""
    sets = [_ASCII, ANSEL]
    letters: list[str] = []
    marks: list[str] = []  # MARC-8 puts them before their letter, Unicode after.
    has_marc8 = False
    for piece in _runs(pieces):
        if isinstance(piece, str):
            letters += [piece[0], *marks, piece[1:]]
            marks.clear()
            continue
        has_marc8 = has_marc8 or not piece.isascii() or has_escapes(piece)
        for letter, is_mark in _characters(piece, sets, references):
            if is_mark:
                marks.append(letter)
            else:
                letters += [letter, *marks]
                marks.clear()
    text = "".join(letters + marks)
    return unicodedata.normalize("NFC", text) if has_marc8 else text


def _runs(pieces: Iterable[bytes | str]) -> Iterator[bytes | str]:
    """Neighbouring bytes are joined, since an escape or an ideograph may be spread over several pieces."""
    for is_text, run in groupby(filter(None, pieces), lambda piece: isinstance(piece, str)):
        if is_text:
            yield from run
        else:
            yield b"".join(piece for piece in run if isinstance(piece, bytes))


def _characters(data: bytes, sets: list[int], references: bool) -> Iterator[tuple[str, bool]]:
    """Each with whether it is a combining mark. Escapes change the two `sets` in place."""
    at = 0
    while at < len(data):
        byte = data[at]
        charset, width = sets[byte >= 0x80], 1
        if byte == 0x1B and (escape := _ESCAPE.match(data, at)):
            chosen = (escape["short"] or escape["set"])[0]
            sets[bool(escape["g1"])] = _ASCII if escape["short"] == b"s" else chosen
            width = len(escape[0])
        elif byte == 0x26 and references and (reference := _reference(data, at)):
            letter, width = reference
            yield letter, False
        elif byte <= 0x20 or (byte < 0x80 and charset == _ASCII):
            yield chr(byte), False
        elif 0x80 <= byte < 0xA0:
            yield character(ANSEL, byte)
        elif charset == _EACC:
            width = 3
            yield _ideograph(data[at : at + width]), False
        else:
            yield character(charset, byte)
        at += width


def _ideograph(triple: bytes) -> str:
    code = int.from_bytes(triple) & 0x7F7F7F
    if code in _TABLES[_EACC]:
        return chr(_TABLES[_EACC][code][0])
    return chr(ODD_MAP[code]) if code in ODD_MAP else UNKNOWN


def _reference(data: bytes, at: int) -> tuple[str, int] | None:
    """MARC-8 spells a character that it lacks as &#x1E9E;. That character, and the length of its spelling."""
    found = _REFERENCE.match(data, at)
    letter = found and code_point(int(found[1], 16))
    return (letter, len(found[0])) if found and letter else None


def code_point(code: int) -> str:
    """Empty for a number that is no character."""
    return "" if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF else chr(code)
