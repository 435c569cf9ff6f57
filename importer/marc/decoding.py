"""The fields of a record to text: in the stated encoding, or else in the one that their file is judged to be in."""

import re
from collections.abc import Collection
from typing import Protocol, runtime_checkable

from importer.marc import marc8, origin
from importer.marc.encodings import LEGACY_TEXT, MARC8, UTF8, WESTERN, decode_as, decode_mixed, is_pasted_utf8, is_utf8
from importer.marc.entry import UnreadableError, repair
from importer.marc.origin import Origin
from importer.problem import Problem, excerpt

NAME_THE_ENCODING = "Name the file's encoding with --encoding, or save the file as UTF-8"
UNKNOWN_ENCODING = "The text is not UTF-8, and it makes no sense in any encoding that can be recognised"
# The points by which another reading must beat the file's own, before a record or a field is taken to be pasted in.
_PASTED_MARGIN = 8
_PASTED_UTF8 = repair("mixed_encoding", "", "Part of the text is in UTF-8, unlike the rest, and was read as that")
_LOOKS_LIKE_UTF8 = Problem(
    "wrong_encoding", "", "The text looks like UTF-8, but was read in the encoding named", "Check the encoding's name"
)
_DOUBTFUL_MARC8 = Problem(
    "doubtful_encoding", "", "The text was read as MARC-8, but could be Windows-1252", LEGACY_TEXT.remedy
)


@runtime_checkable
class DecodingParser(Protocol):
    """A parser that is given a payload's bytes as they are, since it must cut them into fields before it decodes."""

    decoder: "Decoder"


class Decoder:
    def __init__(self, file: Origin | None = None) -> None:
        self.file = file or Origin()

    def is_plain_utf8(self, record: bytes) -> bool:
        """The usual case, in which the fields need not be looked at one by one."""
        if self.file.stated not in ("", UTF8):
            return record.isascii() and b"\x1b" not in record
        if not is_utf8(record):
            return False
        if self.file.stated:
            return True
        return not marc8.has_escapes(record) if record.isascii() else not self.file.is_legacy

    def encodings(self, fields: list[bytes], marc8_handicap: int, warnings: list[Problem]) -> list[str]:
        """The encoding of each field. Raises UnreadableError. The handicap is as for `Origin.encoding`."""
        record = b"\n".join(fields)
        if self.file.stated:
            if self.file.stated != UTF8 and any(self._reads_as_utf8(field, self.file.stated) for field in fields):
                warn(warnings, _LOOKS_LIKE_UTF8)
            return [self.file.stated] * len(fields)
        usual = self.file.encoding(marc8_handicap)
        if self._reads_as_utf8(record, usual):
            return [UTF8] * len(fields)
        words = [origin.legacy_words(field, usual) for field in fields if not marc8.has_escapes(field)]
        all_words = {word: None for in_field in words for word in in_field}
        if marc8.has_escapes(record):
            usual = MARC8
        elif self.file.is_unknown(usual) and all_words:
            raise UnreadableError("", UNKNOWN_ENCODING, NAME_THE_ENCODING)
        else:
            usual = _unless_pasted(all_words, usual, marc8_handicap)
        if usual == MARC8 and not self.file.is_clearly_marc8 and _reads_as_western(all_words, by=-3):
            warn(warnings, _DOUBTFUL_MARC8)
        return [self._field_encoding(field, usual, marc8_handicap, warnings) for field in fields]

    def _field_encoding(self, field: bytes, usual: str, marc8_handicap: int, warnings: list[Problem]) -> str:
        if marc8.has_escapes(field):
            return MARC8
        if field.isascii():
            return usual
        if any(is_pasted_utf8(word, usual) for word in origin.words_beyond_ascii(field)):
            warn(warnings, _PASTED_UTF8)
        words = origin.legacy_words(field, usual)
        encoding = _unless_pasted(words, usual, marc8_handicap)
        if encoding == MARC8 and usual != MARC8:
            warn(warnings, guessed(MARC8))
        elif encoding != MARC8 and words:
            warn(warnings, guessed(encoding))
        elif encoding == MARC8 and _reads_as_western(words, by=4):
            warn(warnings, _DOUBTFUL_MARC8)
        return encoding

    @staticmethod
    def _reads_as_utf8(text: bytes, rival: str) -> bool:
        if text.isascii() or not is_utf8(text):
            return False
        words = origin.words_beyond_ascii(text)
        return origin.points(words, UTF8) <= origin.points(words, rival)

    def text(self, data: bytes, encoding: str, warnings: list[Problem]) -> str:
        """A field, or in MARC-8 a subfield, since each of those starts in the default character sets."""
        is_mixed = not self.file.stated and encoding != UTF8 and not marc8.has_escapes(data)
        text = decode_mixed(data, encoding) if is_mixed else decode_as(data, encoding)
        if marc8.UNKNOWN in text and text.count(marc8.UNKNOWN) > data.count(marc8.UNKNOWN.encode()):
            warn(warnings, undecodable(text, encoding))
        return text

    def whole_record(self, lines: bytes, marc8_handicap: int, warnings: list[Problem]) -> str:
        """For a format with one field to a line, and `$$` before each subfield code."""
        if self.is_plain_utf8(lines):
            return lines.decode()
        fields = lines.split(b"\n")
        pairs = zip(fields, self.encodings(fields, marc8_handicap, warnings), strict=True)
        return "\n".join(self.field(field, encoding, rb"(\$\$[^$\x1b])", warnings) for field, encoding in pairs)

    def field(self, data: bytes, encoding: str, delimiter: bytes, warnings: list[Problem]) -> str:
        """The delimiter is a pattern with one group, which takes in the subfield code."""
        if data.isascii() and b"\x1b" not in data and b"&#x" not in data:
            return data.decode()
        if encoding != MARC8:
            return self.text(data, encoding, warnings)
        pieces = enumerate(re.split(delimiter, data))
        return "".join(piece.decode("latin-1") if n % 2 else self.text(piece, MARC8, warnings) for n, piece in pieces)


def _unless_pasted(words: Collection[bytes], usual: str, marc8_handicap: int) -> str:
    """The usual encoding, unless these words read far better in another."""
    if origin.points(words, usual) <= _PASTED_MARGIN or origin.points_a_byte(words, usual) <= 6:
        return usual
    handicaps = {name: 2 * max(0, extra) + _PASTED_MARGIN for name, extra in origin.with_marc8(marc8_handicap).items()}
    other = origin.likeliest(words, handicaps | {usual: 0}, other_scripts=3 * _PASTED_MARGIN)
    # The Latin code pages are so alike that a rare language in one often passes for a common one in another.
    if other in handicaps and other not in (MARC8, WESTERN) and origin.points_a_byte(words, usual) <= 9:
        return usual
    return other if origin.points_a_byte(words, other) <= 4 else usual


def _reads_as_western(words: Collection[bytes], by: int) -> bool:
    """Whether Windows-1252 beats MARC-8 by so many points."""
    return bool(words) and origin.points(words, WESTERN) + by <= origin.points(words, MARC8)


def guessed(encoding: str) -> Problem:
    if encoding == WESTERN:
        return LEGACY_TEXT
    cause = f"The text is not valid UTF-8. It looks like {encoding} and was read as that"
    return Problem(LEGACY_TEXT.code, "", cause, LEGACY_TEXT.remedy)


def undecodable(text: str, encoding: str) -> Problem:
    text = next((piece for piece in re.split(r"(?:\x1f|\$\$)\w", text) if marc8.UNKNOWN in piece), text)
    at = text.find(marc8.UNKNOWN)
    name, code = ("MARC-8", "bad_marc8") if encoding == MARC8 else (encoding, "bad_bytes")
    cause = f"Bytes that mean nothing in {name} became U+FFFD, first in {excerpt(text[max(0, at - 20) : at + 20])}"
    return Problem(code, "", cause, "Name the right encoding with --encoding, or type the missing characters in again")


def warn(warnings: list[Problem], problem: Problem) -> None:
    """One warning of a kind is enough for a record, except that each encoding guessed is named."""
    if problem.code == LEGACY_TEXT.code:
        is_told = problem in warnings
    else:
        is_told = any(warning.code == problem.code for warning in warnings)
    if not is_told:
        warnings.append(problem)
