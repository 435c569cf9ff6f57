"""A stored patron as a row of `importer list patrons`."""

from typing import Any

import msgspec

from importer.kinds.patrons.patron import Contact, Patron

_OWN_COLUMNS = (
    "id",
    "barcode",
    "title",
    "first",
    "middle",
    "surname",
    "suffix",
    "borrowerType",
    "active",
    "activationDate",
    "expirationDate",
    "source",
    "statisticalCategory",
    "blocked",
    "blockNote",
    "delivery",
    "paging",
    "courtesyNotices",
)


def _default(contacts: tuple[Contact, ...]) -> Contact:
    return next((contact for contact in contacts if contact.default), Contact())


def _default_contacts(patron: Patron) -> dict[str, str]:
    address, email, phone = _default(patron.addresses), _default(patron.emails), _default(patron.phones)
    return {
        "addressType": address.type,
        "address": address.value,
        "city": address.city,
        "state": address.state,
        "postalCode": address.postal_code,
        "country": address.country,
        "emailType": email.type,
        "email": email.value,
        "phoneType": phone.type,
        "phone": phone.value,
    }


LISTED_COLUMNS = (*_OWN_COLUMNS, *_default_contacts(Patron()))


def row_of(patron: Patron) -> dict[str, Any]:
    """A table has room for the default contacts only. JSON has the whole lists besides."""
    values: dict[str, Any] = msgspec.to_builtins(patron)
    defaults = {name: value or None for name, value in _default_contacts(patron).items()}
    return dict.fromkeys(_OWN_COLUMNS) | defaults | values
