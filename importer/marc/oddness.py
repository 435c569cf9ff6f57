"""How unlike a real word some text is. Of two readings of the same bytes, the less odd one is likelier right.

The points are rough: 1 to 4 for a character that catalogues are full of, and 5 or more for each thing that is amiss.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import pairwise

_UNUSUAL_POINTS, _AMISS = 3, 6
_RARE_LETTER, _RARE_SIGN, _NO_TEXT = 6, 10, 20
_POINTS = {
    1: "é",
    2: "áíóúüöäèñçčšłıő",
    3: "àãêâôåøßõžćńśążęřěăşţğāīūōėĭýṅ’“”–°£©ʹʺʻʼ\ufe20\ufe21",
    4: "ëïîûùòìæœůűźňđþðēįųļņķģŭŏșțơưḥṣṭḍẓṇṃṛ‘„—…«»§€®¿¡ºª\xa0",
    5: "ťďľ·½¼¾²³×±•™´№♭♯℗⁰",
}
_CHARACTER_POINTS = {character: points for points, characters in _POINTS.items() for character in characters}
# Beyond ASCII: of the European languages, then of romanised Indic, Cyrillic and Korean, and of Vietnamese.
_ALPHABETS = [
    frozenset(letters)
    for letters in (
        "àâæçéèêëîïôœùûü", "äöüßé", "áéíóúüñ", "áàâãçéêíóôúü", "àèéìíòóùúïüç", "åæøéóô", "åäöé", "áðéíóúýþæöø",
        "äöõüšž", "ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţșț", "âçğıîöşüû",
        "ąčęėįšųūž", "āčēģīķļņšūž", "āīūēōáḥṣṭḍẓṇṃṛśñṅź", "ĭėëīēžčš", "ŏŭ", "àáâãèéêìíòóôõùúýăđơư",
    )
]  # fmt: skip
_KNOWN_LETTERS = frozenset().union(*_ALPHABETS)
# Places where these characters seldom stand, in lower-case text.
_MISPLACED = re.compile(
    r"""
    # Before a vowel, where MARC-8 has its accents:
      [âêôîûåùìąęěůűýı](?=[aeiou]) | [øæõ](?=[aou]) | á(?=[aeou]) | [èàòăä](?=[aeo]) | [èà](?=[iu]) | ã(?![oeis]|\b)
    # After a vowel:
    | (?<=[aeo])[èäåæøìêąęěů] | (?<=[ae])[ãõáâ] | (?<=[aeo])é(?=[sczr]) | (?<=i)[æì]
    # At the start or the end of a word:
    | \b[èìòùõðąęěůğńý](?=\w) | \bÿ | \Aʹ(?=\w) | (?<=\w)[æø]\b
    # Western letters where Central European or Turkish ones would fit:
    | è(?=[jhy]|n[yýíáé]) | ì(?=\w) | (?<=[ptdb])ø(?=[íáé]) | ñ(?![aeiouáéíóú]) | ç(?=[^\Waeiouãõıüöâ])
    | (?<![aeiouyáéíóúýæörgfl])ð | (?<=\w)þ | (?<=[^\Waeiouyáéíóúäöüı])ß
    # And the other way round:
    | [ńź](?=[aouy]) | č(?=[rsvdgmbzqpcf]|tes?\b) | ŕ | (?<![dtnmbpvf])ě | ň(?=[eií]) | (?<=[^\Waeiouyáéíóúäöüı])ğ
    # Signs where letters would fit:
    | (?<![a-g])[♭♯] | (?<=\d)[ʻʼ] | (?<=[^\W\d])[¿¡£©] | [£©€](?=[a-z]{2}) | \A[»”](?=\w) | (?<![\w.\]])[ºª²³]
    | [®°ºª²³½¼¾±×§](?=[^\W\dcfnsew]|[^\W\d]{2}) | (?<=[^\W\d]{3})[°ºª²³½¼¾±×§«]
    """,
    re.VERBOSE,
)
# Places where they do stand, but far less often than the letters that other encodings have for the same bytes.
_UNUSUAL = re.compile(
    r"""
      [ãêô]\b | œ(?![ui]) | ù(?=\w) | (?<!o)û(?![rtl]) | (?<![aeiou])[ëï] | è(?=k|n[aio]|\w{5}) | \b[øæ]
    | (?<=[bcdfgpt])[šćč](?![aeiouáéíý]) | (?<=[bcdfgpt]r)[šč] | \bé(?=[cz]a|z)
    | [fhm]č | \B[šć]\b(?<![aeiou].) | [ǔǒǐǎ] | (?<![^\W\d])[ʻʼ]\d
    """,
    re.VERBOSE,
)
_WITHIN_WORDS = frozenset("’·´–—ʹʺʻʼ\xa0")
_EAST_ASIAN = frozenset(("CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA", "HANGUL", "IDEOGRAPHIC", "FULLWIDTH"))
_SIGN, _DIGIT, _MARK, _LATIN, _WIDE = "sign", "digit", "mark", "LATIN", "wide"


def oddness(word: str) -> int:
    lower = word.replace("İ", "I").lower()
    points = sum(_own_points(character) for character in lower if not character.isascii())
    faults = len(_MISPLACED.findall(lower)) + sum(_clash(*pair) for pair in pairwise(word))
    for before, character, after in zip(word, word[1:], word[2:], strict=False):
        faults += _clash_of_three(before, character, after)
    for part in re.split(r"\W", lower):
        letters = _telling_letters(part)
        faults += not any(letters <= alphabet for alphabet in _ALPHABETS)
    return points + _AMISS * faults + _UNUSUAL_POINTS * len(_UNUSUAL.findall(lower))


def foreign_words(words: Iterable[str]) -> int:
    """How many of the words are not in the alphabet that most of them are in."""
    spellings = Counter(_telling_letters(word.lower()) for word in words)
    return min(sum(count for letters, count in spellings.items() if not letters <= alphabet) for alphabet in _ALPHABETS)


def _telling_letters(word: str) -> frozenset[str]:
    """Portuguese has õ only before e. Counted as its letter, it would let Hungarian pass for Portuguese."""
    return _KNOWN_LETTERS.intersection(word.replace("õe", "ãe"))


@cache
def _kind(character: str) -> str:
    """The script of a letter, or what else the character is."""
    script = unicodedata.name(character, "").partition(" ")[0]
    if script in _EAST_ASIAN:
        return _WIDE
    if unicodedata.category(character).startswith("M"):
        return _MARK
    if character.isascii() and character.isdigit():
        return _DIGIT
    if script in ("MODIFIER", "MASCULINE", "FEMININE", "MICRO") or not character.isalpha():
        return _SIGN
    return script


@cache
def _own_points(character: str) -> int:
    if character in _CHARACTER_POINTS:
        return _CHARACTER_POINTS[character]
    if character == "\ufffd" or unicodedata.category(character) in ("Cc", "Cn", "Co"):
        return _NO_TEXT
    kind = _kind(character)
    if kind == _SIGN:
        return _RARE_SIGN
    if kind in (_LATIN, _MARK):
        return _RARE_LETTER
    return 4 if kind == _WIDE else 2


def _is_letter(character: str) -> bool:
    return _kind(character) not in (_SIGN, _DIGIT, _MARK)


def _clash(first: str, second: str) -> bool:
    if first.isascii() and second.isascii():
        return False
    kinds = {_kind(first), _kind(second)}
    if _is_letter(first) and _is_letter(second):
        return len(kinds) > 1 or (first.islower() and first != "ß" and second.isupper())
    if _kind(second) == _MARK:
        return _kind(first) in (_SIGN, _DIGIT)
    return kinds == {_LATIN, _DIGIT} and not (first.isdigit() and second in "èé") and "é" not in (first, second)


def _clash_of_three(before: str, character: str, after: str) -> bool:
    if (before + character + after).isascii() or not (_is_letter(before) and _is_letter(after)):
        return False
    if _kind(character) == _SIGN:
        return not character.isascii() and character not in _WITHIN_WORDS
    if character.islower() and after.isupper():
        return (character + after).isascii()
    if before.isupper() and character.isupper() and after.islower():
        return not character.isascii() and after != "ß"
    if set((before + character + after).lower()) <= set("ůíšřžč"):  # As in Růžička.
        return False
    return _kind(character) == _LATIN and not any(map(str.isascii, (before, character, after)))
