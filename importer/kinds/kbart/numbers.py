"""The ISBNs and ISSNs in an identifier cell, and what spreadsheets do to them."""

import re
from functools import lru_cache

from importer.rules.brief_records import is_issn, standard_number
from matchers import identifiers

MOST_NUMBERS = 10
_NUMBER = re.compile(
    r"(?<![\d.])(?<!\d-)(?:97[89](?:[- ]?\d){10}|\d(?:-?\d){8}-?[\dX]|\d{4}-?\d{3}[\dX])(?!-?\d)",
    re.IGNORECASE | re.ASCII,
)
_BARE_ISBN = re.compile(r"97[89][0-9]{10}")  # What most cells are, and all that needs no searching through.
_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-"))
_ADDRESS = re.compile(r"\S*(?:://|\b10\.\d{4,9}/)\S*")  # The number in a DOI or URL may be another version's.
_EXPONENT = re.compile(r"(?<![\w.,])\d(?:[.,]\d+)?E\+?\d\d(?!\w)", re.IGNORECASE)
_LONG_DIGITS = re.compile(r"\d(?:-?\d){6}")
_SHORT_ISSN = re.compile(r"[0-9]{4,6}[0-9Xx]")
_ONLY_DIGITS = re.compile(r"\d[\d\s.,xXeE+-]*")


def numbers_in(cell: str) -> tuple[str, ...]:
    """As ISBN-13s and hyphenated ISSNs, the valid ones first."""
    return (cell,) if is_bare_isbn(cell) else _numbers_among_text(cell)


def is_bare_isbn(cell: str) -> bool:
    return _BARE_ISBN.fullmatch(cell) is not None


@lru_cache(maxsize=1 << 10)  # Each step asks about the same few cells.
def _numbers_among_text(cell: str) -> tuple[str, ...]:
    if _EXPONENT.search(cell):
        return ()
    found = [standard_number(number) for number in _NUMBER.findall(_plain(cell))] or [standard_number(cell)]
    return tuple(sorted(dict.fromkeys(filter(None, found)), key=is_valid, reverse=True))


def _plain(cell: str) -> str:
    return _ADDRESS.sub(" ", cell).translate(_DASHES) if "/" in cell or not cell.isascii() else cell


def is_valid(number: str) -> bool:
    return identifiers.is_valid_issn(number) if is_issn(number) else identifiers.is_valid_isbn(number)


def _is_rounded(number: str) -> bool:
    """One rounded number in ten has a right check digit by chance, so a long run of zeros is enough."""
    return len(number) == 13 and number.endswith("000000" if is_valid(number) else "000")


def fault_of(cell: str) -> str:
    """Why a cell that is meant to hold ISBNs or ISSNs cannot be looked up. Empty if it can."""
    if not cell or (is_bare_isbn(cell) and not cell.endswith("000")):
        return ""
    numbers = numbers_in(cell)
    if _EXPONENT.search(cell) or any(map(_is_rounded, numbers)):
        return "is not an ISSN or ISBN: a spreadsheet seems to have rounded it"
    if len(numbers) > MOST_NUMBERS:
        return f"has more than {MOST_NUMBERS} identifiers"
    if not numbers and _SHORT_ISSN.fullmatch(cell) and is_valid(issn := standard_number(cell.zfill(8))):
        return f"is not an ISSN or ISBN: it seems to be {issn}, whose leading zeros a spreadsheet dropped"
    if not numbers and _ONLY_DIGITS.fullmatch(cell):
        return "is not an ISSN or ISBN"
    rest, count = _NUMBER.subn(" ", _plain(cell))
    if count and _LONG_DIGITS.search(rest):
        return "has a number that is not an ISSN or ISBN"
    return ""
