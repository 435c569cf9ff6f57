"""A number in a spreadsheet's cell, as the person who typed it meant it."""

import re
from datetime import datetime
from decimal import Decimal
from functools import lru_cache

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

_EAST_ASIAN_DATES = {*range(27, 32), 36, *range(50, 59)}  # Built in, but spelt differently in each country.
_LITERALS = re.compile(r'"[^"]*"|\[[^]]*]|\\.')
_DIGIT_PATTERN = re.compile(r"0[0-]*0")  # Such as 0000-0000 for an ISSN, which keeps its leading zeros.


def built_in_format(number: str) -> str:
    if not re.fullmatch("[0-9]{1,3}", number):
        return ""
    return "yyyy-mm-dd" if int(number) in _EAST_ASIAN_DATES else BUILTIN_FORMATS.get(int(number), "")


def as_typed(stored: str, number_format: str, *, counts_from_1904: bool = False) -> str:
    """Dates come as in ISO 8601, and numbers with all their digits. Raises ValueError."""
    number = float(stored)
    # A year that was typed into a column of dates would otherwise be a day in 1905.
    is_year = number.is_integer() and 1000 <= number <= 2200
    if (layout := _date_layout(number_format)) and 1 <= number < 2_900_000 and not is_year:
        moment = from_excel(number, MAC_EPOCH if counts_from_1904 else WINDOWS_EPOCH)
        if isinstance(moment, datetime):
            return moment.strftime(layout)
    # A spreadsheet keeps 15 digits. Any after those are noise from the binary fraction.
    digits = stored if stored.isdecimal() else format(Decimal(f"{number:.15g}"), "f")
    pattern = re.sub(r'[\\"]', "", number_format)
    if digits.isdecimal() and _DIGIT_PATTERN.fullmatch(pattern) and len(digits) <= pattern.count("0"):
        padded = iter(digits.zfill(pattern.count("0")))
        return "".join(next(padded) if mark == "0" else mark for mark in pattern)
    return digits


@lru_cache(maxsize=256)
def _date_layout(number_format: str) -> str:
    """As exact as the cell shows it: a month that was typed is stored as its first day."""
    shown = _LITERALS.sub("", number_format).lower()
    if not is_date_format(number_format) or not re.search("[dy]", shown):
        return ""
    if "d" in shown:
        return "%Y-%m-%d"
    return "%Y-%m" if "m" in shown else "%Y"
