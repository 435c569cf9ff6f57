"""Which encoding some bytes are really in, whatever they claim."""

import codecs
import re
import unicodedata

from importer.marc import marc8
from importer.marc.entry import BrokenPayloadError, repair
from importer.problem import Problem, UsageError, excerpt

MARC8, UTF8, WESTERN = "marc-8", "utf-8", "windows-1252"
# Each is a name that Python's codecs know, except MARC-8.
ENCODINGS = (
    UTF8, MARC8, "utf-16", "utf-16-le", "utf-16-be", "utf-32",
    *(f"windows-{number}" for number in range(1250, 1259)),
    *(f"iso-8859-{number}" for number in (*range(2, 12), *range(13, 17))),
    "cp437", "cp850", "cp852", "cp866", "cp874", "koi8-r", "koi8-u", "mac-roman", "mac-cyrillic",
    "cp932", "euc-jp", "gb18030", "cp950", "cp949",
)  # fmt: skip
# Files said to be in the older standards mostly use their Windows supersets.
_OTHER_NAMES = {
    "ansel": MARC8, "ansi": WESTERN, "iso88591": WESTERN, "ascii": UTF8, "unicode": UTF8, "utf8sig": UTF8,
    "utf8bom": UTF8, "mac": "mac-roman", "shiftjis": "cp932", "gbk": "gb18030", "gb2312": "gb18030", "big5": "cp950",
    "euckr": "cp949", "tis620": "cp874",
}  # fmt: skip

_WIDE_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252, with the five bytes that it leaves undefined read as Latin-1.
WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_STRAY_BYTES = {0xDC00 + byte: WINDOWS_1252[byte] for byte in range(0x80, 0x100)}
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_VOWELS = "aeiouyAEIOUY"
# Marks of library romanisation: they seldom have a precomposed form.
_ROMANISING_MARKS = frozenset(b"\xeb\xec\xef\xf2\xf7\xfa\xfb\xfe")
LEGACY_TEXT = Problem(
    "legacy_encoding",
    "",
    "The text is not valid UTF-8 and was read as Windows-1252 (Latin-1)",
    "Check the accented letters; if they are wrong, save the file as UTF-8",
)


def encoding_named(text: str) -> str:
    """The encoding that a person means, under its name in ENCODINGS. No name stays no name. Raises UsageError."""
    if not text.strip():
        return ""
    known = {_bare_name(name): name for name in ENCODINGS} | _OTHER_NAMES
    bare = _bare_name(text)
    for spelling in (bare, _codec_name(text), _codec_name(bare)):
        if spelling in known:
            return known[spelling]
    raise UsageError(f"The encoding {excerpt(text)} is not known. Give one of {', '.join(ENCODINGS)}.")


def _bare_name(name: str) -> str:
    letters_and_digits = re.sub("[^a-z0-9]", "", name.lower())
    return re.sub(r"^(?:windows|win|cp|ibm|dos|oem)(?=\d)", "", letters_and_digits)


def _codec_name(name: str) -> str:
    try:
        return _bare_name(codecs.lookup(name).name)
    except (LookupError, ValueError):
        return ""


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte order mark or by where the zero bytes fall."""
    for mark, encoding in _WIDE_MARKS:
        if head.startswith(mark):
            return encoding
    zeros = "".join("x" if byte else "0" for byte in head[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


class Transcoder:
    """A stream in a known encoding, turned into UTF-8."""

    def __init__(self, encoding: str) -> None:
        self._encoding = encoding
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._offset = 0

    def convert(self, data: bytes, *, last: bool) -> bytes:
        start = self._offset - len(self._decoder.getstate()[0])
        self._offset += len(data)
        try:
            return self._decoder.decode(data, last).encode()
        except UnicodeError as error:
            offset = start + getattr(error, "start", 0)
            raise BrokenPayloadError(
                f"The bytes near offset {offset} are not {self._encoding}. Save the file again, as UTF-8."
            ) from None


def decode_text(data: bytes, warnings: list[Problem]) -> str:
    """UTF-8 where it is valid, and Windows-1252 for any other byte."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        if LEGACY_TEXT not in warnings:
            warnings.append(LEGACY_TEXT)
    if is_mostly_utf8(data):
        return data.decode(errors="surrogateescape").translate(_STRAY_BYTES)
    return data.decode("latin-1").translate(WINDOWS_1252)


def decode_marc(data: bytes, *, says_utf8: bool, warnings: list[Problem]) -> str:
    """The fields of an ISO 2709 record, delimiters and all."""
    if data.isascii():
        is_marc8 = marc8.has_escapes(data) or (not says_utf8 and b"&#x" in data)
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            is_marc8 = not is_mostly_utf8(data) and looks_like_marc8(data)
        else:
            if not says_utf8:
                warnings.append(repair("wrong_encoding", "leader/09", "The leader says MARC-8, but the text is UTF-8"))
            return text
    if not is_marc8:
        return decode_text(data, warnings)
    if says_utf8:
        warnings.append(repair("wrong_encoding", "leader/09", "The leader says UTF-8, but the text is MARC-8"))
    return decode_marc8(data, rb"(\x1e|\x1f[^\x1b\x1e\x1f]?)", warnings)


def decode_marc8(data: bytes, delimiter: bytes, warnings: list[Problem]) -> str:
    """Each subfield starts in the default character sets, and its code is never in another."""
    pieces = re.split(delimiter, data)
    text = "".join(piece.decode("latin-1") if n % 2 else marc8.decode(piece) for n, piece in enumerate(pieces))
    if (at := text.find(marc8.UNKNOWN)) >= 0:
        cause = f"Bytes that mean nothing in MARC-8 became U+FFFD, first in {text[max(0, at - 20) : at + 20]!r}"
        warnings.append(Problem("bad_marc8", "", cause, "Type the missing characters in again"))
    return text


def looks_like_marc8(data: bytes) -> bool:
    """Whether the high bytes make more sense as MARC-8 than as Windows-1252. A tie goes to MARC-8."""
    if marc8.has_escapes(data):
        return True
    return sum(_marc8_evidence(data, found.start()) for found in _HIGH_BYTE.finditer(data)) >= 0


def _marc8_evidence(data: bytes, at: int) -> int:
    """Points for the high byte at this place: positive if it suggests MARC-8, negative if Windows-1252."""
    byte = data[at]
    before, after = (data[at - 1 : at] or b" ").decode("latin-1"), (data[at + 1 : at + 2] or b" ").decode("latin-1")
    letter, is_mark = marc8.character(marc8.ANSEL, byte)
    if letter == marc8.UNKNOWN:
        return -3
    if not is_mark:
        misread_sign = (letter == "♭" and not before.isalpha()) or (letter == "♯" and after.isalpha())
        return -2 if misread_sign else 0
    if not after.isascii():
        return -1 if after == chr(byte) else 0
    if not after.isalpha():
        return -2
    if byte in _ROMANISING_MARKS:
        return 1
    if len(unicodedata.normalize("NFC", after + letter)) > 1:
        return -2
    if after in _VOWELS:
        return 2
    # Between two consonants it is more likely a Latin-1 vowel: "Présent", not "Pršent".
    return -1 if before.isalpha() and before not in _VOWELS else 1


def is_mostly_utf8(data: bytes) -> bool:
    readable = data.decode(errors="ignore")
    stray_bytes = len(data) - len(readable.encode())
    return len(readable) - len(readable.encode("ascii", "ignore")) >= stray_bytes


def decode_file(data: bytes) -> str:
    """A small text file, however an editor saved it."""
    if encoding := wide_encoding(data):
        return data.decode(encoding, "replace")
    return decode_text(data.removeprefix(codecs.BOM_UTF8), [])
