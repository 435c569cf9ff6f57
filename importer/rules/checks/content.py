"""Checks of what the subfields say: standard numbers, the start of the title, and the text's encoding."""

import re
import unicodedata
from collections.abc import Iterator

from importer.marc.encodings import WINDOWS_1252
from importer.marc.wire import WireField, WireRecord
from importer.problem import Problem, excerpt
from importer.rules.checks.finding import Finding
from importer.rules.checks.lookup import tagged
from matchers import identifiers

# UTF-8 that was read as Windows-1252 or Latin-1. Each pattern avoids what real text has, such as "é\u00a0»" or "COSÌ»".
_CONTINUATION = "[" + WINDOWS_1252[0x80:0xC0] + "\x80-\x9f]"
_DOUBLY_ENCODED = re.compile(
    "(?=[Â-ï])(?:"  # Lets the search skip quickly over other text.
    f"[ÂÃ]{_CONTINUATION}"  # Western letters.
    f"|(?<=[a-z])[ÄÅÌÍ]{_CONTINUATION}|[ÄÅÊÌÍ](?![’\xa0\xad–—]){_CONTINUATION}[a-z]"  # Other letters, and diacritics.
    f"|(?:â|á(?=[¸¹º])|ï(?=¸)){_CONTINUATION}{{2}}"  # Dashes, quotes, symbols, and letters of transliteration.
    f"|(?:[ÎÏÐÑ×ØÙ]{_CONTINUATION}){{2}}"  # Greek, Cyrillic, Hebrew and Arabic.
    f"|(?:[à-í]{_CONTINUATION}{{2}}){{2}}"  # The scripts of Asia.
    ")"
)
_DIGITS = frozenset("0123456789")
# The last ten digits of such a number may be a valid ISBN by chance.
_WRONG_ISBN_PREFIX = re.compile(r"\s*(?!97-?[89])(?:\d-?){12}\d")
# "A" is also a letter, as in "A to Z" and "A is for apple", and a word of other languages, as in "A priori".
_ENGLISH_ARTICLE = re.compile(
    r"\W*(?:The |An (?=[aeiouh])|A (?!(?:to|is|and|or|for|in|of|la|priori|posteriori|cappella)\b)(?=[a-z]{2}))\W*(?=\w)"
)


def check_digits(record: WireRecord) -> Iterator[Finding]:
    for field in tagged(record, {"020", "022", "024"}):
        for value in field.get_subfields("a"):
            if name := _invalid_number_kind(field, value):
                cause = f"{excerpt(value)} is not a valid {name}"
                remedy = f"Correct it, or move it to ${'y' if field.tag == '022' else 'z'} if it is printed that way"
                yield Finding(Problem("check_digit", f"{field.tag} $a", cause, remedy), field)


def _invalid_number_kind(field: WireField, value: str) -> str:
    """The kind of number, such as ISBN, if the value is not a valid one. Otherwise empty."""
    if field.tag == "020":
        is_valid = identifiers.is_valid_isbn(identifiers.isbn13(value)) and not _WRONG_ISBN_PREFIX.match(value)
        return "" if is_valid else "ISBN"
    if field.tag == "022":
        return "" if identifiers.is_valid_issn(identifiers.hyphenated_issn(value)) else "ISSN"
    name = {"1": "UPC", "2": "ISMN", "3": "EAN"}.get(field.ind1, "")
    return "" if not name or identifiers.is_valid_isbn(identifiers.other_number(value, "", "")[1]) else name


def nonfiling_count(record: WireRecord) -> Iterator[Finding]:
    """Only what is wrong in any language, and a forgotten article in English."""
    for field in tagged(record, {"245"}):
        title, count = next(iter(field.get_subfields("a")), ""), field.ind2
        if not title.strip() or count not in _DIGITS:
            continue
        if count != "0" and not _can_file_from(title, int(count)):
            cause = f"Indicator 2 is {count}, so {excerpt(title, 30)} files under {excerpt(title[int(count) :], 15)}"
            remedy = "Count the article and the blank after it, or use 0 if there is none"
        elif count == "0" and (article := _ENGLISH_ARTICLE.match(title)) and _is_english(record):
            cause = f"Indicator 2 is 0, so {excerpt(title, 30)} files under its article"
            remedy = "Count the article and the blank after it"
            if article.end() > 9:  # No indicator can say so.
                continue
        else:
            continue
        yield Finding(Problem("nonfiling", "245", cause, remedy), field, indicator=2)


def _can_file_from(title: str, count: int) -> bool:
    """Whether a word starts there. Agencies differ on whether a diacritic counts as a character."""
    for form in (title, unicodedata.normalize("NFC", title), unicodedata.normalize("NFD", title)):
        if count >= len(form):
            continue
        last, first = form[count - 1], form[count]
        # Arabic and Hebrew join the article to its word, so only a cut between ASCII characters is surely wrong.
        is_within_word = last.isalnum() and first.isalnum() and (last + first).isascii()
        if not is_within_word and not first.isspace():
            return True
    return False


def _is_english(record: WireRecord) -> bool:
    return any((field.value or "")[35:38] == "eng" for field in tagged(record, {"008"}))


def double_encoding(record: WireRecord) -> Iterator[Finding]:
    for field in record.fields:
        for subfield in field.subfields:
            if not subfield.value.isascii() and (found := _DOUBLY_ENCODED.search(subfield.value)):
                code, value = subfield.code, subfield.value
                cause = f"{value[max(0, found.start() - 15) : found.end() + 15]!r} looks like UTF-8 encoded twice"
                remedy = "Export it again, without converting it"
                yield Finding(Problem("double_encoding", f"{field.tag} ${code}", cause, remedy), field)
