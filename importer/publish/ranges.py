"""Inclusive ranges, written FROM..TO, of days, numbers, ids or text. Either end may be left open."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from importer.profiles.language.selector import comparable

_TWO_DOTS = re.compile(r"(?<!\.)\.\.(?!\.)")
_PERIOD = re.compile(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?))?|(\d\d)(\d\d))?", re.ASCII)
_DAY_IN_A_RECORD = re.compile(r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)|^(\d{6})$", re.ASCII)
_NUMBER = re.compile(r"\d+(?:\.\d+)?", re.ASCII)
_DIGITS = re.compile(r"(\d+)", re.ASCII)
_FIRST_YEAR_OF_MARC = "60"  # 008 gives a year two digits.
_BACKWARDS = "It ends before it starts. Write FROM..TO"


def ends_of(text: str) -> tuple[str, str] | None:
    """None if it is no range. Raises ValueError."""
    parts = [part.strip() for part in _TWO_DOTS.split(text)]
    if len(parts) == 1:
        return None
    if len(parts) > 2 or not any(parts):
        raise ValueError("It is not a range. Write FROM..TO, FROM.. or ..TO")
    return parts[0], parts[1]


@dataclass(frozen=True)
class Days:
    first: str  # As YYYYMMDD.
    last: str

    @classmethod
    def parse(cls, text: str) -> "Days":
        """A month or a year stands for all its days. Raises ValueError."""
        start, end = ends_of(text) or (text.strip(), text.strip())
        days = cls(_day(start, "00") if start or not end else "", _day(end, "99") if end else "99999999")
        if days.first > days.last:
            raise ValueError(_BACKWARDS)
        return days

    def holds(self, value: str) -> bool:
        found = _DAY_IN_A_RECORD.search(value.strip())
        if not found:
            return False
        short = found[4]
        day = ("19" if short >= _FIRST_YEAR_OF_MARC else "20") + short if short else found[1] + found[2] + found[3]
        return self.first <= day <= self.last


def _day(text: str, filler: str) -> str:
    parts = _PERIOD.fullmatch(text)
    if not parts:
        raise ValueError("It is not a day. Write 2031-04-09, 2031-04, 2031, or a range such as 2031-04-01..2031-04-09")
    year, month, day = parts[1], parts[2] or parts[4], parts[3] or parts[5]
    try:
        date(int(year), int(month or 1), int(day or 1))
    except ValueError:
        raise ValueError(f"{text} is not in the calendar. Write the year, the month and then the day") from None
    return year + (month or filler).zfill(2) + (day or filler).zfill(2)


class IdRange:
    """Digits are compared as numbers, so b9 comes before b10."""

    def __init__(self, start: str, end: str) -> None:
        self._start, self._end = _filing_key(start), _filing_key(end)
        if start and end and self._start > self._end:
            raise ValueError(_BACKWARDS)

    def holds(self, value: str) -> bool:
        key = _filing_key(value)
        return bool(key) and self._start <= key and (not self._end or key <= self._end)


class TextRange(IdRange):
    """A..M holds Marsh too."""

    def __init__(self, start: str, end: str) -> None:
        self._last_stem = comparable(end) if end[-1:].isalpha() else None
        super().__init__(comparable(start), comparable(end))

    def holds(self, value: str) -> bool:
        text = comparable(value)
        return super().holds(text) or (self._last_stem is not None and text.startswith(self._last_stem))


class NumberRange:
    """It looks at a value's first number, so 1990..1999 holds "[c1994]"."""

    def __init__(self, start: str, end: str) -> None:
        self._start, self._end = Decimal(start or 0), Decimal(end or "Infinity")
        if self._start > self._end:
            raise ValueError(_BACKWARDS)

    def holds(self, value: str) -> bool:
        number = _NUMBER.search(value)
        return number is not None and self._start <= Decimal(number[0]) <= self._end


def range_of(start: str, end: str) -> Days | NumberRange | TextRange:
    """Of the kind that its ends show. Raises ValueError."""
    given = list(filter(None, (start, end)))
    if all(re.fullmatch(r"\d{4}-\d\d(-\d\d)?", each) for each in given):
        return Days.parse(f"{start}..{end}")
    return NumberRange(start, end) if all(map(_NUMBER.fullmatch, given)) else TextRange(start, end)


def _filing_key(text: str) -> list[tuple[int, str]]:
    key = []
    for number, part in enumerate(_DIGITS.split(text) if text else ()):
        key.append((len(part.lstrip("0")), part.lstrip("0")) if number % 2 else (0, part))
    return key
