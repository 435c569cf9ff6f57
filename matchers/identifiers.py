"""Identifiers, each brought to one spelling. A function returns "" for text that is not one."""

import re
from functools import lru_cache
from operator import mul

from stdnum import ean, isbn, ismn, issn

from matchers.text import squash

_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-"))
_ISBN = re.compile(
    r"97[89](?:[- ]?\d){10}(?!\d)|\d(?:[- ]?\d){8}[- ]?[\dX](?!\d)|\d(?:-?\d){7}-?[\dX](?![\d-])", re.ASCII
)
_ISSN = re.compile(r"(?<!\d)(\d{4})[- ]?(\d{3}[\dX])(?!\d)", re.ASCII)
_DOI = re.compile(r"\b10\.\d{4,9}/\S+")
_OCLC = re.compile(r"(?:\(OCoLC\)\s*(?:oc[lmn]7?\s|ocm|ocn|on)?|ocm|ocn|on(?=\d{10}))\s*0*(\d+)", re.IGNORECASE)
_SYSTEM_NUMBER = re.compile(r"\s*\(([^()]+)\)\s*(\S.*)")


def isbn_as_written(text: str) -> str:
    """In its own length, without hyphens or a qualifier."""
    found = _ISBN.search(text[:100].upper().translate(_DASHES))
    return re.sub("[- ]", "", found[0]) if found else ""


def isbn13(text: str) -> str:
    """A wrong check digit is kept, since two records may well share the misprint."""
    if not (number := isbn_as_written(text)):
        return ""
    is_short = len(number) < 13
    return str(isbn.to_isbn13(number.zfill(10))) if is_short and isbn.is_valid(number) else number


@lru_cache(maxsize=1 << 10)  # Each step asks about the same few numbers.
def is_valid_isbn(number: str) -> bool:
    if len(number) != 13:
        return False
    if not _is_digits(number):
        return bool(ean.is_valid(number))
    digits = list(map(int, number))
    return (sum(digits[::2]) + 3 * sum(digits[1::2])) % 10 == 0


def _is_digits(number: str) -> bool:
    """Then it needs none of stdnum's cleaning, which takes ten times as long as the sum."""
    return number.isascii() and number.isdigit()


def isbn_spellings(number: str) -> list[str]:
    has_short_form = number.startswith("978") and is_valid_isbn(number)
    return [number, _isbn10(number)] if has_short_form else [number]


def _isbn10(number: str) -> str:
    if not _is_digits(number):
        return str(isbn.to_isbn10(number))
    body = number[3:12]
    check = sum(map(mul, map(int, body), range(1, 10))) % 11
    return body + "0123456789X"[check]


def hyphenated_issn(text: str) -> str:
    found = _ISSN.search(text[:100].upper().translate(_DASHES))
    return f"{found[1]}-{found[2]}" if found else ""


def is_valid_issn(number: str) -> bool:
    return bool(issn.is_valid(number))


def doi(text: str) -> str:
    found = _DOI.search(text.replace("%2F", "/").replace("%2f", "/"))
    return found[0].rstrip(".,;").lower() if found else ""


def oclc_number(text: str) -> str:
    found = _OCLC.match(text[max(0, text.find("(OCoLC)")) :].strip())  # Some systems put a code of their own first.
    return found[1] if found and found[1] != "0" else ""


def lccn(text: str) -> str:
    """By the Library of Congress's rule: no blanks, nothing after a slash, the serial number padded to six."""
    number = re.sub(r"\s", "", text.partition("/")[0]).lower()
    year, hyphen, serial = number.partition("-")
    number = year + serial.zfill(6) if hyphen else number
    return number if re.fullmatch(r"[a-z]{0,3}\d{8}(\d\d)?", number) else ""


def other_number(text: str, indicator: str, source: str) -> tuple[str, str]:
    """The kind and the value of an 024."""
    if found := doi(text):
        return "doi", found
    number = squash(text.partition("(")[0])
    if re.fullmatch(r"m\d{9}", number) and ismn.is_valid(number):
        return "ean", str(ismn.to_ismn13(number.upper()))
    if re.fullmatch(r"\d{12,14}", number):  # A UPC is an EAN without its first zero.
        return "ean", number.lstrip("0").zfill(13)
    if source.lower() in ("uri", "urn", "hdl") or "://" in text:
        return source.lower() or "uri", re.sub("^https?://", "", text.strip().lower())
    return source.lower() or indicator, number


def system_number(text: str) -> tuple[str, str] | None:
    """The system and the number of an 035 such as (XX-Tern)123."""
    found = _SYSTEM_NUMBER.match(text)
    return (found[1].strip(), found[2].strip()) if found else None
