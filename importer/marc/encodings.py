"""The encodings that can be read, and how bytes become text once their encoding is known."""

import codecs
import re
from difflib import get_close_matches
from functools import lru_cache

from importer.marc import marc8
from importer.marc.entry import BrokenPayloadError
from importer.marc.oddness import oddness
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
    "big5hkscs": "cp950", "eucjis2004": "euc-jp",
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
# No encoding here has one of these separators inside a character. Longer runs are judged in parts.
WORD = re.compile(rb'([^\x00-\x20"$<>]{1,400})')
LEGACY_TEXT = Problem(
    "legacy_encoding",
    "",
    "The text is not valid UTF-8 and was read as Windows-1252 (Latin-1)",
    "Check the accented letters; if they are wrong, name the file's encoding with --encoding",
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
    alike = get_close_matches(text[:50].lower(), [*ENCODINGS, "latin-1", "latin-2", "shift-jis"], n=1, cutoff=0.7)
    hint = f" Did you mean {alike[0]}?" if alike else ""
    raise UsageError(f"The encoding {excerpt(text)} is not known.{hint} Give one of {', '.join(ENCODINGS)}.")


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
    """UTF-8 where it is that, and else Windows-1252. A RecordReader has turned other code pages into UTF-8 before."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        if LEGACY_TEXT not in warnings:
            warnings.append(LEGACY_TEXT)
    return decode_mixed(data, WESTERN)


def decode_as(data: bytes, encoding: str) -> str:
    """A byte with no meaning becomes U+FFFD."""
    return marc8.decode(data) if encoding == MARC8 else data.decode(encoding, "replace")


def decode_mixed(data: bytes, encoding: str, *, references: bool = True) -> str:
    """Text in this encoding, into which words in UTF-8 may have been pasted."""
    pieces = with_utf8_decoded(data, encoding)
    if encoding == MARC8:
        return marc8.decode_pieces(pieces, references=references)
    if encoding == WESTERN:
        return "".join(p if isinstance(p, str) else p.decode("latin-1").translate(WINDOWS_1252) for p in pieces)
    return "".join(piece if isinstance(piece, str) else decode_as(piece, encoding) for piece in pieces)


def with_utf8_decoded(data: bytes, encoding: str) -> list[bytes | str]:
    """The data in pieces: text for the words that are UTF-8, and bytes for what is left to the encoding."""
    if data.decode(errors="ignore").isascii():
        return [data]
    return [_leniently(word) if is_pasted_utf8(word, encoding) else word for word in WORD.split(data)]


def is_pasted_utf8(word: bytes, encoding: str) -> bool:
    """A short word in another encoding can be valid UTF-8 by chance, so it must also read better that way."""
    if word.isascii() or not is_mostly_utf8(word):
        return False
    if encoding not in (MARC8, WESTERN):  # Other scripts are full of chance sequences.
        return is_utf8(word) and 2 * oddness_as(word, UTF8) < oddness_as(word, encoding)
    return oddness_as(word, UTF8) < oddness_as(word, encoding)


@lru_cache(maxsize=1 << 14)
def oddness_as(word: bytes, encoding: str) -> int:
    return oddness(_leniently(word) if encoding == UTF8 else decode_as(word, encoding))


def _leniently(utf8: bytes) -> str:
    return utf8.decode(errors="surrogateescape").translate(_STRAY_BYTES)


def is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def is_mostly_utf8(data: bytes) -> bool:
    readable = data.decode(errors="ignore")
    stray_bytes = len(data) - len(readable.encode())
    return len(readable) - len(readable.encode("ascii", "ignore")) >= stray_bytes
