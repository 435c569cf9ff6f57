"""Which encoding a file's bytes are in where they are not UTF-8, judged by the words that they would make."""

import re
from collections import Counter
from collections.abc import Collection, Mapping

from importer.marc import marc8
from importer.marc.encodings import (
    MARC8,
    UTF8,
    WESTERN,
    WORD,
    decode_as,
    encoding_named,
    is_mostly_utf8,
    is_pasted_utf8,
    is_utf8,
    oddness_as,
)
from importer.marc.oddness import foreign_words

# The points by which a reading must beat the others, for being rarer.
_HANDICAPS = {
    WESTERN: 0, "windows-1250": 3, "iso-8859-2": 4, "windows-1254": 8, "windows-1257": 10, "mac-roman": 9, "cp850": 9,
    "cp852": 11,
}  # fmt: skip
_OTHER_SCRIPTS = (
    "windows-1251", "cp866", "koi8-r", "koi8-u", "mac-cyrillic",
    "iso-8859-5", "windows-1253", "iso-8859-7", "windows-1255",
    "windows-1256", "cp874", "cp932", "euc-jp", "gb18030", "big5", "cp949",
)  # fmt: skip
_NEAR_TWINS = {"mac-cyrillic", "windows-1251"}
_ENOUGH_WORDS, _MOST_WORDS = 150, 600
_HIGH_BYTES = bytes(range(0x80, 0x100))
_RUN = re.compile(rb"[\x80-\xff]{2}|(?:[\x81-\xfe][@-~]){3}")
_FIELD_END = re.compile(rb"[\r\n\x1d\x1e<\t]|\",")
_SUBFIELD_CODE = re.compile(rb"[\x1f$][0-9a-z]")
_ESCAPE_POINTS = 12
_RIVAL_RATIO, _RIVAL_MARGIN = 1.3, 8


def legacy_words(field: bytes, encoding: str) -> list[bytes]:
    """The words that are neither ASCII nor UTF-8, in a field that would otherwise be read in this encoding."""
    return [word for word in words_beyond_ascii(field) if not is_pasted_utf8(word, encoding)]


def words_beyond_ascii(text: bytes) -> list[bytes]:
    """Only the first ones, which say as much as all of them."""
    if text.isascii():
        return []
    return [word for word in WORD.findall(_SUBFIELD_CODE.sub(b" ", text)) if not word.isascii()][:_ENOUGH_WORDS]


def points(words: Collection[bytes], encoding: str) -> int:
    return sum(oddness_as(word, encoding) for word in words)


def points_a_byte(words: Collection[bytes], encoding: str) -> float:
    """Real text has 2 or 3 for each byte beyond ASCII, and garbled text 6 or more."""
    text = b"".join(words)
    return points(words, encoding) / max(1, len(text) - len(text.translate(None, _HIGH_BYTES)))


def likeliest(words: Collection[bytes], handicaps: Mapping[str, int], other_scripts: int = 6) -> str:
    """The best of these encodings and those of the scripts other than Latin, which share one handicap."""
    totals = {encoding: _points_together(words, encoding) + handicap for encoding, handicap in handicaps.items()}
    best = min(totals, key=totals.__getitem__)
    if points_a_byte(words, best) > 3 and _has_runs(words) and (other := _other_script(words)):
        return other if points(words, other) + other_scripts < totals[best] else best
    return best


def _points_together(words: Collection[bytes], encoding: str) -> int:
    """Hungarian "elõtt" is no odder than an Estonian word, until it stands beside words with á and é."""
    return points(words, encoding) + 3 * foreign_words(decode_as(word, encoding) for word in words)


def _has_runs(words: Collection[bytes]) -> bool:
    """In another script, whole words are beyond ASCII. A lone byte is a sign or an accent."""
    return 4 * sum(_RUN.search(word) is not None for word in words) >= len(words)


def _other_script(words: Collection[bytes]) -> str:
    """Oddness knows nothing of the languages in these scripts. chardet does, but it knows nothing of MARC-8."""
    import chardet  # Slow to load, and few files need it.

    guesses = chardet.detect_all(
        b" ".join(words), ignore_threshold=True, include_encodings=_OTHER_SCRIPTS, no_match_encoding=_OTHER_SCRIPTS[0]
    )
    names = [encoding_named(guess["encoding"]) for guess in guesses if guess["encoding"]]
    totals = {name: points(words, name) for name in names}
    if totals.keys() >= _NEAR_TWINS:  # Their small letters are the same, and chardet goes mostly by those.
        del totals[max(sorted(_NEAR_TWINS), key=totals.__getitem__)]
    return next((name for name, total in totals.items() if total <= 1.25 * min(totals.values())), "")


def with_marc8(handicap: int) -> dict[str, int]:
    return {MARC8: handicap} | _HANDICAPS


class Origin:
    """Gathers evidence from a stream. It keeps only the first few hundred distinct words."""

    def __init__(self, stated: str = "") -> None:
        self.stated = stated
        self._words: dict[bytes, None] = {}
        self._fields: Counter[str] = Counter()  # By what they seem to be: UTF8, MARC8 for escapes, or "".
        self._unfinished = b""
        self._verdicts: dict[int, str] = {}
        self._has_utf8 = False
        self._rival = (0, "")  # With the number of words that it was judged by.

    @property
    def wants_more(self) -> bool:
        """Whether there is something to judge, but little to judge it by."""
        return 0 < len(self._words) < _ENOUGH_WORDS

    @property
    def is_legacy(self) -> bool:
        """Whether more of the file's fields are in some older encoding than in UTF-8."""
        return self._fields[""] > self._fields[UTF8]

    @property
    def has_legacy_text(self) -> bool:
        return bool(self._words)

    @property
    def is_clearly_marc8(self) -> bool:
        return self.encoding(marc8_handicap=_ESCAPE_POINTS) == MARC8

    def observe(self, block: bytes, *, last: bool) -> None:
        if self.stated == UTF8 or len(self._words) >= _MOST_WORDS:
            return
        block = self._unfinished + block
        end = len(block) if last else whole_words(block)
        block, self._unfinished = block[:end], block[end:]
        try:
            self._fields[UTF8] += (len(block) - len(block.decode())) // 8  # Near enough, and far quicker.
            self._has_utf8 = self._has_utf8 or (bool(self.stated) and not block.isascii())
        except UnicodeDecodeError:
            self._verdicts.clear()
            for field in _FIELD_END.split(block):
                self._observe_field(field)

    def _observe_field(self, field: bytes) -> None:
        if marc8.has_escapes(field):
            self._fields[MARC8] += 1
        elif field.isascii():
            return
        elif is_mostly_utf8(field):
            self._fields[UTF8] += 1
        else:
            self._fields[""] += 1
            words = [word for word in words_beyond_ascii(field) if not is_utf8(word)]
            self._words.update(dict.fromkeys(words[: _MOST_WORDS - len(self._words)]))

    def encoding(self, marc8_handicap: int) -> str:
        """The handicap is how unlikely the format and the leader make MARC-8."""
        if marc8_handicap not in self._verdicts:
            handicap = marc8_handicap - _ESCAPE_POINTS * min(self._fields[MARC8], 3)
            self._verdicts[marc8_handicap] = likeliest(self._words, with_marc8(handicap))
        return self._verdicts[marc8_handicap]

    def rival(self) -> str:
        """The encoding in which the file plainly makes more sense than in the stated one. Empty if there is none."""
        if not self._words:
            return UTF8 if self._has_utf8 else ""
        if self._rival[0] != len(self._words):
            best = self.encoding(marc8_handicap=0)
            differing = [word for word in self._words if decode_as(word, best) != decode_as(word, self.stated)]
            is_plain = points(differing, self.stated) >= _RIVAL_RATIO * points(differing, best) + _RIVAL_MARGIN
            self._rival = len(self._words), best if is_plain and not self.is_unknown(best) else ""
        return self._rival[1]

    def is_unknown(self, encoding: str) -> bool:
        """Whether even the best reading of the file is garbled. A few damaged bytes are not enough to say so."""
        return self.is_legacy and len(self._words) >= 5 and points_a_byte(self._words, encoding) > 6


def whole_words(block: bytes) -> int:
    """Where a block can be cut without cutting a character, or a word of any usual length."""
    start = max(0, len(block) - 4096)
    end = max(block.rfind(separator, start) for separator in (b"\n", b"\r", b"\x1e", b"<")) + 1
    return end or max(block.rfind(separator, start) for separator in (b" ", b'"')) + 1 or len(block)
