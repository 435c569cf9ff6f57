"""Records as other systems write them: in MARC-8 or in a code page."""

import unicodedata
from collections.abc import Callable
from functools import cache

from pymarc.marc8_mapping import CODESETS

from importer.marc.wire import WireField, WireRecord, WireSubfield

_ANSEL = 0x45
_ESCAPES = {0x4E: b"(N", 0x32: b"(2", 0x33: b"(3", 0x53: b"(S", 0x31: b"$1", 0x70: b"p", 0x62: b"b"}
_MRK_SPELLINGS = {ord("$"): b"{dollar}", ord("{"): b"{lcub}", ord("}"): b"{rcub}", ord("\\"): b"{bsol}", 27: b"{esc}"}


@cache
def _marc8_spellings() -> dict[str, bytes]:
    spellings = {}
    for charset, escape in _ESCAPES.items():
        back = b"\x1bs" if len(escape) == 1 else b"\x1b(B"
        for code, (point, is_mark) in CODESETS[charset].items():
            if not is_mark:
                spellings[chr(point)] = b"\x1b" + escape + code.to_bytes(3 if code > 255 else 1) + back
    spellings |= {chr(point): bytes([code]) for code, (point, _) in CODESETS[_ANSEL].items()}
    return spellings | {chr(code): bytes([code]) for code in range(128)}


def to_marc8(text: str) -> bytes:
    spellings = _marc8_spellings()
    written: list[bytes] = []
    for whole in text:
        for character in whole if whole in spellings else unicodedata.normalize("NFD", whole):
            spelling = spellings.get(character) or b"&#x%04X;" % ord(character)
            if written and spelling[0] >= 0xE0:  # A mark goes before its letter.
                base = written[-1].lstrip(bytes(range(0xE0, 0x100)))
                written[-1] = written[-1].removesuffix(base) + spelling + base
            else:
                written.append(spelling)
    return b"".join(written)


def _encoder(encoding: str) -> Callable[[str], bytes]:
    return to_marc8 if encoding == "marc-8" else lambda text: text.encode(encoding)


def composed(record: WireRecord) -> WireRecord:
    fields = []
    for field in record.fields:
        subfields = [WireSubfield(sub.code, unicodedata.normalize("NFC", sub.value)) for sub in field.subfields]
        fields.append(WireField(field.tag, field.value, field.ind1, field.ind2, subfields))
    return WireRecord(record.leader, fields)


def iso(*contents: tuple[bytes, bytes], coding: bytes = b" ") -> bytes:
    """A record from (tag, bytes) pairs."""
    directory = body = b""
    for tag, content in contents:
        directory += b"%b%04d%05d" % (tag, len(content) + 1, len(body))
        body += content + b"\x1e"
    base = 25 + len(directory)
    return b"%05dnam %b22%05d i 4500%b\x1e%b\x1d" % (base + len(body) + 1, coding, base, directory, body)


def as_iso(record: WireRecord, encoding: str) -> bytes:
    """Raises UnicodeEncodeError."""
    encode, contents = _encoder(encoding), []
    for field in record.fields:
        subfields = [b"\x1f" + encode(sub.code) + encode(sub.value) for sub in field.subfields]
        contents.append((field.tag.encode(), encode(field.value or field.ind1 + field.ind2) + b"".join(subfields)))
    return iso(*contents, coding=b"a" if encoding == "utf-8" else b" ")


def as_mrk(record: WireRecord, encoding: str) -> bytes:
    """Raises UnicodeEncodeError."""

    def spelt(text: str) -> bytes:
        return b"".join(_MRK_SPELLINGS.get(byte) or bytes([byte]) for byte in _encoder(encoding)(text))

    lines = [b"=LDR  00000nam %b2200000 i 4500" % (b"a" if encoding == "utf-8" else b"\\")]
    for field in record.fields:
        start = spelt(field.value or field.ind1 + field.ind2).replace(b" ", b"\\")
        subfields = [b"$" + spelt(sub.code + sub.value) for sub in field.subfields]
        lines.append(b"=%b  %b%b" % (field.tag.encode(), start, b"".join(subfields)))
    return b"\r\n".join(lines) + b"\r\n\r\n"
