"""Catalogue text as words that can be compared or searched for."""

import re
import unicodedata
from functools import lru_cache
from itertools import chain

from rapidfuzz.distance import OSA

MOST_CHARACTERS = 2000  # Of one value. Longer ones are told apart well before that.
_PLAIN_LETTERS = {"ø": "o", "æ": "ae", "œ": "oe", "đ": "d", "ð": "d", "þ": "th", "ł": "l", "ı": "i"}
_APOSTROPHES = "'’‘`´ʹʺʻʼʾʿ"
_WORD = re.compile(r"[^\W\d_]+[+#]*|\d+")
_ASCII_WORD = re.compile("[A-Za-z0-9]+")
_INITIALS = re.compile(r"\b(?:[^\W\d_]\.){2,}")
_DOTTED_LETTER = re.compile(r"\.\w\.")
_ELISION = re.compile(r"\b([ld])'")
_DIGIT = re.compile(r"\d")
_BETWEEN_WORDS = re.compile(r"[\s-]+")
_THOUSANDS = re.compile(r"(?<=\d)[,.' ](?=000\b)|(?<=\d),(?=\d{3}\b)")
_ROMAN = re.compile("m{0,3}(?:cm|cd|d?c{0,3})(?:xc|xl|l?x{0,3})(?:ix|iv|v?i{0,3})")
_ROMAN_VALUES = {"i": 1, "v": 5, "x": 10, "l": 50, "c": 100, "d": 500, "m": 1000}
_ORDINAL_ENDING = re.compile(r"(?<=\d)(?:st|nd|rd|th|d|e|er|re|eme|te|a|o)\b")

ARTICLES = frozenset(
    "the a an der die das le la les l el los las il lo gli un une una ein eine de het een en ett".split()
)
SMALL_WORDS = ARTICLES | frozenset(
    "and or of in on to for by with at from etc ja och und et y e og av af du des d di del della von vom zu zur zum im "
    "fur mit dem den au aux pour par sic".split()
)
_NUMBER_WORDS = {
    word: str(number)
    for number, words in enumerate(
        (
            "one first yksi ensimmainen forsta eins erste erster erstes premier premiere uno primo prima primera",
            "two second kaksi toinen tva andra zwei zweite zweiter zweites deux deuxieme seconde dos segunda seconda",
            "three third kolme kolmas tre tredje drei dritte dritter drittes trois troisieme tres tercera terza",
            "four fourth nelja neljas fyra fjarde vier vierte vierter quatre quatrieme cuatro quattro",
            "five fifth viisi viides fem femte funf funfte funfter cinq cinquieme cinco cinque",
            "six sixth kuusi kuudes sjatte sechs sechste sechster sixieme seis",
            "seven seventh seitseman sju sieben siebte septieme",
            "eight eighth kahdeksan atta acht achte huit huitieme",
            "nine ninth yhdeksan nio neun neunte neuvieme",
            "ten tenth kymmenen tio zehn zehnte dixieme",
            "eleven eleventh", "twelve twelfth", "thirteen thirteenth", "fourteen fourteenth", "fifteen fifteenth",
            "sixteen sixteenth", "seventeen seventeenth", "eighteen eighteenth", "nineteen nineteenth",
            "twenty twentieth",
        ),
        start=1,
    )
    for word in words.split()
}  # fmt: skip
_ABBREVIATIONS = {
    "dept": "department", "govt": "government", "st": "saint", "mt": "mount", "dr": "doctor", "co": "company",
    "bros": "brothers", "assn": "association", "natl": "national", "intl": "international", "us": "united states",
    "pt": "part", "vol": "volume", "bd": "band", "nr": "no", "number": "no", "nummer": "no", "numero": "no",
    "wm": "william", "chas": "charles", "thos": "thomas", "jas": "james", "gpo": "government printing office",
}  # fmt: skip


@lru_cache(maxsize=1 << 14)
def _folded_letter(letter: str) -> str:
    if letter in _APOSTROPHES:
        return "'"
    parts = unicodedata.normalize("NFKD", letter.casefold())
    base = "".join(part for part in parts if not _is_accent(part))
    return _PLAIN_LETTERS.get(base, unicodedata.normalize("NFC", base))


def _is_accent(character: str) -> bool:
    """Vowel signs and voicing marks of other scripts are letters in all but name, and stay."""
    return (
        "\u0300" <= character <= "\u036f"
        or ("\u0591" <= character <= "\u065f" and bool(unicodedata.combining(character)))
        or "\ufe20" <= character <= "\ufe2f"
        or unicodedata.category(character) == "Cf"
    )


def fold(text: str, keep: str = "") -> str:
    """Lower case, without accents. The letters in `keep` stay as they are."""
    text = text[:MOST_CHARACTERS].lower()
    if text.isascii():
        return text
    if not keep:
        return "".join(map(_folded_letter, unicodedata.normalize("NFC", text)))
    return "".join(
        letter if letter in keep else _folded_letter(letter) for letter in unicodedata.normalize("NFC", text)
    )


def squash(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    return "".join(filter(str.isalnum, fold(text)))


def words(text: str, keep: str = "") -> list[str]:
    """The words in lower case, with numbers as digits and common abbreviations spelled out."""
    return list(_words(text[:MOST_CHARACTERS], keep))


@lru_cache(maxsize=1 << 12)  # Look-alikes share their titles, publishers and places.
def _words(text: str, keep: str) -> tuple[str, ...]:
    # Each rewriting is slow to search for, so a quick look first tells whether it could apply.
    text = fold(text, keep)
    if "'" in text:
        text = _ELISION.sub(r"\1 ", text).replace("'", "")
    if _DOTTED_LETTER.search(text):
        text = _INITIALS.sub(lambda initials: initials[0].replace(".", "") + " ", text)
    if _DIGIT.search(text):
        text = _ORDINAL_ENDING.sub("", _THOUSANDS.sub("", text))
    found = _WORD.findall(text if text.isascii() else _marks_as_letters(text))
    return tuple(chain.from_iterable(map(_spelled_out, found)))


def _marks_as_letters(text: str) -> str:
    # \w leaves out combining vowel signs, which would cut an Indic word to pieces. Each gets a letter's place.
    return "".join(chr(0x20000 + ord(c) % 0x8000) if unicodedata.category(c)[0] == "M" else c for c in text)


@lru_cache(maxsize=1 << 15)
def _spelled_out(word: str) -> tuple[str, ...]:
    if word.isdecimal():
        return (str(int(word[:30])),)
    if number := _NUMBER_WORDS.get(fold(word)):
        return (number,)
    if set(word) <= set("ivx") and (value := roman_value(word)):
        return (str(value),)
    return tuple(_ABBREVIATIONS.get(word, word).split())


def roman_value(word: str) -> int:
    """0 if it is not a Roman numeral."""
    if not _ROMAN.fullmatch(word):
        return 0
    values = [_ROMAN_VALUES[letter] for letter in word]
    return sum(-value if value < after else value for value, after in zip(values, [*values[1:], 0], strict=False))


def significant(text: str, keep: str = "") -> list[str]:
    """The words without articles, conjunctions and prepositions, unless that would leave none."""
    if not text:
        return []
    found = _words(text[:MOST_CHARACTERS], keep)
    return [word for word in found if word not in SMALL_WORDS] or list(found)


def numbers(text: str) -> list[int]:
    return [int(word) for word in words(text) if word.isdecimal()]


@lru_cache(maxsize=1 << 14)
def is_misspelling(one: str, other: str, *, lenient: bool = False) -> bool:
    """Whether two long words differ only by a typing error or by an old spelling.

    A difference in the first three letters makes another word: microeconomics, macroeconomics.
    """
    length = min(len(one), len(other))
    shortest, long_enough_for_two = (4, 9) if lenient else (5, 12)
    slips = OSA.distance(one, other, score_cutoff=3)
    if length < shortest or one.isdecimal() or slips > 3:
        return False
    if any(one.replace(long, short) == other.replace(long, short) for long, short in _SPELLINGS):
        return True
    is_plural = one == f"{other}es" or other == f"{one}es"
    allowed = 2 if length >= long_enough_for_two or is_plural else 1
    return one[:3] == other[:3] and slips <= allowed


_SPELLINGS = (("ae", "a"), ("oe", "o"), ("ue", "u"), ("ae", "e"), ("ph", "f"), ("th", "t"), ("k", "c"), ("v", "u"))
# The only letters that a word may start with, if its misspelling starts with another.
RESPELT_LETTERS = frozenset("".join(long[0] + short[0] for long, short in _SPELLINGS if long[0] != short[0]))


def search_text(text: str) -> str:
    """As catalogues index it: accents kept, apostrophes gone, other punctuation as spaces."""
    text = unicodedata.normalize("NFC", text[:MOST_CHARACTERS]).replace("'", "").replace("’", "")
    if text.isascii():
        return " ".join(_ASCII_WORD.findall(text))
    return " ".join("".join(c if unicodedata.category(c)[0] in "LNM" else " " for c in text).split())


def search_words(text: str) -> list[str]:
    """The words that are safe to search for, since any catalogue splits them out alike. The likely rarest first."""
    return list(_search_words(text[:MOST_CHARACTERS]))


@lru_cache(maxsize=1 << 9)  # Several of a record's searches are made from the same title and names.
def _search_words(text: str) -> list[str]:
    pieces = [piece.strip('.,:;/=?![]()"') for piece in _BETWEEN_WORDS.split(unicodedata.normalize("NFC", text))]
    whole = dict.fromkeys([piece.lower() for piece in pieces if piece.isalnum()])
    usable = [word for word in whole if word not in SMALL_WORDS and word not in ("not", "nor")]
    # A word with accents may be indexed without them, or the other way round.
    return sorted(usable, key=lambda word: (not word.isascii() or len(word) < 4, -len(word)))
