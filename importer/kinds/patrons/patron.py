"""One patron's values. Empty text and None both mean that the file did not say."""

import hashlib

import msgspec
from msgspec import Struct


class Values(Struct, frozen=True, omit_defaults=True, rename="camel"):
    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"  # So that no log or traceback can show a value.


class Contact(Values, frozen=True):
    """A postal address, an e-mail address or a telephone number."""

    type: str = ""
    source: str = ""
    value: str = ""  # Of a postal address, its lines.
    default: bool = False
    active: bool = True
    city: str = ""
    state: str = ""
    postal_code: str = ""
    country: str = ""
    extension: str = ""
    valid_from: str = ""
    valid_to: str = ""
    verified: bool | None = None
    deliver: bool | None = None

    @property
    def is_empty(self) -> bool:
        return not (self.value or self.city or self.state or self.postal_code)


class Employment(Values, frozen=True):
    """Without the salary, which a library has no use for."""

    employee_id: str = ""
    status: str = ""
    type: str = ""
    department: str = ""
    primary: bool | None = None
    active: bool | None = None


class Affiliation(Values, frozen=True):
    type: str = ""
    campus: str = ""
    employments: tuple[Employment, ...] = ()


class Note(Values, frozen=True):
    type: str = ""
    text: str = ""
    active: bool = True


class Patron(Values, frozen=True):
    id: str = ""
    barcode: str = ""
    title: str = ""
    first: str = ""
    middle: str = ""
    surname: str = ""
    suffix: str = ""
    borrower_type: str = ""
    active: bool | None = None
    activation_date: str = ""
    expiration_date: str = ""
    source: str = ""
    statistical_category: str = ""
    blocked: bool | None = None
    block_note: str = ""
    delivery: bool | None = None
    paging: bool | None = None
    courtesy_notices: bool | None = None
    addresses: tuple[Contact, ...] = ()
    emails: tuple[Contact, ...] = ()
    phones: tuple[Contact, ...] = ()
    affiliations: tuple[Affiliation, ...] = ()
    notes: tuple[Note, ...] = ()
    local_ids: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        """The id, or else a new one that the same entry always gets, so that no load creates the patron again."""
        if self.id:
            return self.id
        known_by = (self.barcode, self.first, self.surname) if self.barcode else self
        return "N" + hashlib.sha256(msgspec.json.encode(known_by)).hexdigest()[:20]
