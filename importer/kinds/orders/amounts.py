"""Quantities and prices as vendors write them. Each function gives None for text that it cannot be sure of."""

import re
from decimal import Decimal

_WHOLE = re.compile(r"0*([0-9]{1,9})(?:[.,]0{0,2})?")
_PLAIN = re.compile(r"[0-9]{1,15}(?:[.,][0-9]{0,6})?|[.,][0-9]{1,6}")
_GROUPED = re.compile(r"[0-9]{1,3}(?:(?:,[0-9]{3}){1,4}\.|(?:\.[0-9]{3}){1,4},)[0-9]{1,2}")
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_WITH_CURRENCY = re.compile(r"(?P<before>[A-Za-z]{3}|US\$|[$£€])? ?(?P<amount>[0-9.,]+) ?(?P<after>[A-Za-z]{3}|[$£€])?")
_SIGNS = {"£": "GBP", "€": "EUR", "US$": "USD", "$": ""}  # Many currencies are called a dollar.


def whole_number(text: str) -> int | None:
    found = _WHOLE.fullmatch(text.strip()) if len(text) <= 40 else None
    return int(found[1]) if found else None


def plain_amount(text: str) -> Decimal | None:
    """With either decimal mark and no thousands separator, as in EDIFACT."""
    return Decimal(text.replace(",", ".")) if _PLAIN.fullmatch(text) else None


def typed_price(text: str) -> tuple[Decimal | None, str]:
    """As people write one, such as "$1,250.00" or "12,50 EUR". Also gives the currency, if the text shows it."""
    found = _WITH_CURRENCY.fullmatch(text.strip())
    if not found or _AMBIGUOUS.fullmatch(found["amount"]):
        return None, ""
    amount, mark = found["amount"], found["before"] or found["after"] or ""
    if _GROUPED.fullmatch(amount):
        amount = re.sub(r"[.,](?=.*[.,])", "", amount)
    return plain_amount(amount), _SIGNS.get(mark, mark.upper())
