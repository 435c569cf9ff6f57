"""The profile's `[patrons]`."""

from datetime import date, datetime
from typing import ClassVar, Literal

from pydantic import field_validator

from importer.profiles.section import KindSection

CodeList = Literal[
    "borrower_type",
    "source",
    "statistical_category",
    "affiliation_type",
    "campus",
    "employee_status",
    "employee_type",
    "department",
    "address_type",
    "email_type",
    "phone_type",
    "contact_source",
    "note_type",
]
Column = Literal[
    "id",
    "barcode",
    "title",
    "first",
    "middle",
    "surname",
    "suffix",
    "borrower_type",
    "active",
    "activation_date",
    "expiration_date",
    "source",
    "statistical_category",
    "blocked",
    "block_note",
    "delivery",
    "paging",
    "courtesy_notices",
    "address_type",
    "address",
    "address2",
    "address3",
    "city",
    "state",
    "postal_code",
    "country",
    "email_type",
    "email",
    "phone_type",
    "phone",
    "affiliation_type",
    "campus",
    "note_type",
    "note",
    "local_id",
]


class PatronRules(KindSection):
    section_name: ClassVar[str] = "patrons"

    codes: dict[CodeList, tuple[str, ...]] = {}  # noqa: RUF012  A code is checked only if it has a list.
    match_barcode: bool = False  # An entry with no id updates whoever has its barcode.
    default_borrower_type: str = ""  # For a new patron whose entry has none.
    # The rest is for CSV.
    columns: dict[Column, str] = {}  # noqa: RUF012
    date_format: str = ""
    contact_type: str = "HM"
    note_type: str = "GENERAL"

    @field_validator("date_format")
    @classmethod
    def _holds_a_whole_date(cls, pattern: str) -> str:
        day = date(2031, 11, 23)
        if pattern and datetime.strptime(day.strftime(pattern), pattern).date() != day:
            raise ValueError('it should have the day, the month and the year, as "%d/%m/%Y" has')
        return pattern
