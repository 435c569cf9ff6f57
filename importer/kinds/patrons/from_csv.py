"""The columns of a registrar's table, and the patron in one of its rows."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from typing import Any, get_args

from importer.kinds.patrons.patron import Affiliation, Contact, Note, Patron
from importer.kinds.patrons.rules import Column, PatronRules
from importer.kinds.reading.columns import Columns
from importer.problem import Problem

_OTHER_HEADINGS = {
    "id": ("patronID",),
    "barcode": ("card number", "library card"),
    "first": ("first name", "given name", "forename"),
    "middle": ("middle name",),
    "surname": ("last name", "family name"),
    "borrower_type": ("patron type", "patron group", "category code", "category"),
    "activation_date": ("date enrolled", "start date"),
    "expiration_date": ("expiry date", "date expiry", "expires", "expiry"),
    "blocked": ("isGenerallyBlocked",),
    "block_note": ("generalBlockNotes",),
    "delivery": ("hasDeliveryPrivilege",),
    "paging": ("hasPagingPrivilege",),
    "courtesy_notices": ("receivesCourtesyNotice",),
    "address": ("address line", "address line 1", "address 1", "street"),
    "address2": ("address line 2",),
    "address3": ("address line 3",),
    "state": ("stateProvince",),
    "postal_code": ("postcode", "zip code", "zip"),
    "email": ("email address",),
    "phone": ("telephone number", "phone number", "telephone"),
    "campus": ("campusCode",),
}
COLUMNS = Columns(
    {name: _OTHER_HEADINGS.get(name, ()) for name in get_args(Column)},
    required=("surname", "first"),
    table="patrons.columns",
    identifiers=("id", "barcode", "phone", "local_id"),
)

_FLAGS = ("active", "blocked", "delivery", "paging", "courtesy_notices")
_DATES = ("activation_date", "expiration_date")
_TEXTS = frozenset(Patron.__struct_fields__) - {*_FLAGS, *_DATES}
_ANSWERS = dict.fromkeys(("true", "yes", "y", "t", "1"), True) | dict.fromkeys(("false", "no", "n", "f", "0"), False)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ]\d\d?:[\d:.Z+-]+)?")
_MONTH_BY_NAME = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
_OF_SEVERAL_LINES = ("address", "address2", "address3", "note", "block_note")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_CONTROL_BUT_SPACING = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")
_WITH_DECIMALS = re.compile(r"\d+[.,]00?")
_IN_THOUSANDS = re.compile(r"\d{1,3}(?:[,.\xa0\u202f]\d{3})+")
_AS_TEXT = "If a spreadsheet did that, format the column as text, and fill it again"
_WRITE_DATES = 'Write it as YYYY-MM-DD, or give the file\'s own form under [patrons], as in date_format = "%d/%m/%Y"'


def patron_in_row(
    cells: Mapping[str, str], rules: PatronRules, problems: list[Problem], warnings: list[Problem]
) -> Patron:
    """Adds to `problems` for each cell that cannot be read, and to `warnings` for each that is doubtful."""
    for name, cell in cells.items():
        if found := (_CONTROL_BUT_SPACING if name in _OF_SEVERAL_LINES else _CONTROL).search(cell):
            cause = f"The cell has the control character U+{ord(found[0]):04X}"
            problems.append(Problem("control_character", name, cause, "Type the cell again, on one line"))
    for name in ("id", "barcode"):
        if _WITH_DECIMALS.fullmatch(cells.get(name, "")):
            problems.append(Problem("formatted_number", name, "The number has been given decimals", _AS_TEXT))
        elif _IN_THOUSANDS.fullmatch(cells.get(name, "")):  # Some countries do write their ids so.
            warnings.append(Problem("formatted_number", name, "The number has thousands separators", _AS_TEXT))
    values: dict[str, Any] = {name: cell for name, cell in cells.items() if name in _TEXTS}
    for name in _FLAGS:
        if name in cells:
            values[name] = _ANSWERS.get(cells[name].lower())
            if values[name] is None:
                problems.append(Problem("bad_flag", name, "The cell is neither yes nor no", "Write true or false"))
    for name in _DATES:
        if name in cells:
            values[name] = _date(cells[name], rules.date_format)
            if not values[name]:
                problems.append(Problem("bad_date", name, "The cell is not a date in a known form", _WRITE_DATES))
    return Patron(**values, **_lists(cells, rules))


def _date(cell: str, pattern: str) -> str:
    """Empty for what is no date. Whether the day or the month comes first is never guessed."""
    with suppress(ValueError):
        if pattern:
            return datetime.strptime(cell, pattern).date().isoformat()
    with suppress(ValueError):
        found = _YEAR_FIRST.fullmatch(cell)
        return (date(*map(int, found.groups())) if found else date.fromisoformat(cell)).isoformat()
    for named in _MONTH_BY_NAME:
        with suppress(ValueError):
            return datetime.strptime(re.sub(r"[-,. ]+", " ", cell), named).date().isoformat()
    return ""


def _lists(cells: Mapping[str, str], rules: PatronRules) -> dict[str, Any]:
    lists: dict[str, Any] = {}
    address = Contact(
        cells.get("address_type", rules.contact_type),
        value="\n".join(cells[name] for name in ("address", "address2", "address3") if name in cells),
        default=True,
        city=cells.get("city", ""),
        state=cells.get("state", ""),
        postal_code=cells.get("postal_code", ""),
        country=cells.get("country", ""),
    )
    if not address.is_empty:
        lists["addresses"] = (address,)
    if "email" in cells:
        lists["emails"] = (Contact(cells.get("email_type", rules.contact_type), value=cells["email"], default=True),)
    if "phone" in cells:
        lists["phones"] = (Contact(cells.get("phone_type", rules.contact_type), value=cells["phone"], default=True),)
    if "affiliation_type" in cells or "campus" in cells:
        lists["affiliations"] = (Affiliation(cells.get("affiliation_type", ""), cells.get("campus", "")),)
    if "note" in cells:
        lists["notes"] = (Note(cells.get("note_type", rules.note_type), cells["note"]),)
    if "local_id" in cells:
        lists["local_ids"] = (cells["local_id"],)
    return lists
