"""XML, JSON and tables in another encoding to UTF-8, before their parsers see them."""

import codecs
import re

from importer.marc import marc8
from importer.marc.decoding import NAME_THE_ENCODING, UNKNOWN_ENCODING, guessed, undecodable, warn
from importer.marc.encodings import MARC8, WESTERN, decode_as, decode_mixed, is_utf8, wide_encoding
from importer.marc.entry import BrokenPayloadError, Entry
from importer.marc.origin import Origin, whole_words

_MARC8_HANDICAP = 14  # These formats are never meant to be in MARC-8, though careless exports are.
_DECLARATION = re.compile(rb"""(<\?xml[^>]{0,100}encoding\s*=\s*["'])([\w.:-]+)""")
_WEAK_DECLARATION = re.compile(rb"(?i)utf.*|.*ascii|iso.?8859.1|latin.?1|(windows|cp).?1252")
# In MARC-8, the markup between two texts is never in the script that the first one ended in.
_MARKUP = re.compile(rb"([\r\n\t]|</[\w:]+>)")


class Recoder:
    """Windows-1252 that was only guessed is left to the parser, which warns of it in the very record."""

    def __init__(self, file: Origin) -> None:
        self._file = file
        self._unfinished = b""
        self._is_left_to_parser: bool | None = None
        self._encoding = ""  # The last that was converted from.
        self._has_lost_bytes = False

    def convert(self, data: bytes, *, last: bool) -> bytes:
        if self._is_left_to_parser is None:
            declared = _DECLARATION.search(data[:1024])
            names_code_page = declared and not _WEAK_DECLARATION.fullmatch(declared[2])
            self._is_left_to_parser = bool(names_code_page) and not self._file.stated
        encoding = "" if self._is_left_to_parser else self._file.stated or self._guess()
        data, self._unfinished = self._unfinished + data, b""
        if not encoding:
            return data
        if not last:
            end = whole_words(data)
            data, self._unfinished = data[:end], data[end:]
        if self._file.stated:
            data = _DECLARATION.sub(rb"\1UTF-8", data)
        pieces = _MARKUP.split(data) if encoding == MARC8 else [data]
        text = "".join(self._decode(piece, encoding) for piece in pieces)
        self._encoding = encoding
        self._has_lost_bytes |= text.count(marc8.UNKNOWN) > data.count(marc8.UNKNOWN.encode())
        return text.encode()

    def _guess(self) -> str:
        if not self._file.has_legacy_text:
            return ""
        encoding = self._file.encoding(_MARC8_HANDICAP)
        if self._file.is_unknown(encoding):
            raise BrokenPayloadError(f"{UNKNOWN_ENCODING}. {NAME_THE_ENCODING}.")
        return "" if encoding == WESTERN else encoding

    def _decode(self, data: bytes, encoding: str) -> str:
        if encoding == MARC8:  # A reference is left for the parser: it may stand for a sign of the markup.
            if data.isascii() and not marc8.has_escapes(data):
                return data.decode()
            if self._file.stated:
                return marc8.decode_pieces([data], references=False)
        return decode_as(data, encoding) if self._file.stated else decode_mixed(data, encoding, references=False)

    def add_warnings(self, entry: Entry) -> None:
        if not self._encoding or (self._file.stated and not self._has_lost_bytes):
            return
        text = repr(entry)  # All of its text, whichever kind of entry it is.
        if not self._file.stated and not text.isascii():
            warn(entry.warnings, guessed(self._encoding))
        if self._has_lost_bytes and marc8.UNKNOWN in text:
            warn(entry.warnings, undecodable(re.findall("[^']{0,20}\ufffd[^']{0,20}", text)[0], self._encoding))


def decode_file(data: bytes) -> str:
    """A small text file, however an editor saved it."""
    if encoding := wide_encoding(data):
        return data.decode(encoding, "replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    if is_utf8(data):
        return data.decode()
    file = Origin()
    file.observe(data, last=True)
    return decode_mixed(data, file.encoding(_MARC8_HANDICAP), references=False)
