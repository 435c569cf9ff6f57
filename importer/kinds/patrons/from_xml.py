"""The XML format in both its versions, and the patron in one of its entries."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from importer.kinds.patrons.patron import Affiliation, Contact, Employment, Note, Patron
from importer.kinds.reading.schema import BOOLEAN, DATE, MANY, Element, Schema

_Values = Mapping[str, Any]
_optional = partial(Element, optional=True)
_flag = partial(Element, holds=BOOLEAN)
_policy = partial(Element, holds=BOOLEAN, may_be_empty=True)


def _list(name: str, item: str, *children: Element, most: int = 1) -> Element:
    return _optional(name, _optional(item, *children, most=MANY), most=most)


_EMPLOYMENTS = _list(
    "employments",
    "employment",
    _optional("employeeId"),
    _optional("primary", holds=BOOLEAN),
    _optional("employeeStatusCode"),
    _optional("employeeTypeCode"),
    _optional("baseSalaryAmount"),
    _optional("primaryDepartmentCode"),
    _optional("active", holds=BOOLEAN),
)
_ADDRESS = (
    Element("postalAddressType"),
    Element("addressLine", most=3),
    _optional("city"),
    _optional("stateProvince"),
    _optional("country"),
    Element("addressSource"),
    _optional("postalCode"),
    _optional("addressValidTo", holds=DATE),
    _optional("addressValidFrom", holds=DATE),
    _optional("addressVerified", holds=BOOLEAN),
    _flag("default"),
    _flag("active"),
    _flag("deliverAddress"),
)
# The older version has no emailSource or phoneSource.
_EMAIL = (
    Element("emailAddressType"),
    _optional("emailSource"),
    Element("emailAddress"),
    _flag("default"),
    _flag("active"),
)
_PHONE = (
    Element("telephoneNumberType"),
    _optional("phoneSource"),
    Element("telephoneNumber"),
    _optional("extension"),
    _optional("country"),
    _flag("default"),
    _flag("active"),
)
_PATRON = Element(
    "patron",
    _optional("patronID"),
    _optional("expirationDate", holds=DATE),
    _optional("activationDate", holds=DATE),
    _optional("source"),
    _optional("statisticalCategory"),
    _flag("active"),
    Element("name", _optional("title"), Element("first"), _optional("middle"), Element("surname"), _optional("suffix")),
    Element("borrowerType"),
    Element("barcode"),
    _list("affiliations", "affiliation", _optional("affiliationType"), _optional("campusCode"), _EMPLOYMENTS),
    _list("postalAddresses", "postalAddress", *_ADDRESS, most=3),
    _list("emailAddresses", "emailAddress", *_EMAIL, most=3),
    _list("telephoneNumbers", "telephoneNumber", *_PHONE, most=3),
    _optional(
        "patronLevelPolicies",
        _policy("isGenerallyBlocked"),
        _optional("generalBlockNotes"),
        _policy("hasDeliveryPrivilege"),
        _policy("hasPagingPrivilege"),
        _policy("receivesCourtesyNotice"),
    ),
    _list("notes", "note", Element("noteType"), Element("note"), _flag("active")),
    _list("localIdentifications", "localIdentification", _optional("localId")),
)
SCHEMA = Schema("http://ole.kuali.org/standards/ole-patron", "patronGroup", _PATRON, entry_may_be_root=True)


def _items(values: _Values, name: str, item: str) -> Iterator[dict[str, Any]]:
    held = values.get(name, [])
    for group in held if isinstance(held, list) else [held]:
        yield from filter(None, group.get(item, ()))


def drop_salaries(values: _Values) -> None:
    """Before the entry is kept anywhere, even for the file of refused entries."""
    for affiliation in _items(values, "affiliations", "affiliation"):
        for employment in _items(affiliation, "employments", "employment"):
            employment.pop("baseSalaryAmount", None)


def patron_in_xml(values: _Values) -> Patron:
    name, policies = values["name"], values.get("patronLevelPolicies", {})
    affiliations = map(_affiliation, _items(values, "affiliations", "affiliation"))
    notes = (note for note in _items(values, "notes", "note") if "note" in note)
    return Patron(
        id=values.get("patronID", ""),
        barcode=values.get("barcode", ""),
        **name,
        borrower_type=values.get("borrowerType", ""),
        active=values["active"],
        activation_date=values.get("activationDate", ""),
        expiration_date=values.get("expirationDate", ""),
        source=values.get("source", ""),
        statistical_category=values.get("statisticalCategory", ""),
        blocked=policies.get("isGenerallyBlocked"),
        block_note=policies.get("generalBlockNotes", ""),
        delivery=policies.get("hasDeliveryPrivilege"),
        paging=policies.get("hasPagingPrivilege"),
        courtesy_notices=policies.get("receivesCourtesyNotice"),
        addresses=tuple(map(_address, _items(values, "postalAddresses", "postalAddress"))),
        emails=tuple(map(_email, _items(values, "emailAddresses", "emailAddress"))),
        phones=tuple(map(_phone, _items(values, "telephoneNumbers", "telephoneNumber"))),
        affiliations=tuple(each for each in affiliations if each != Affiliation()),
        notes=tuple(Note(note.get("noteType", ""), note["note"], note["active"]) for note in notes),
        local_ids=tuple(each["localId"] for each in _items(values, "localIdentifications", "localIdentification")),
    )


def _address(values: _Values) -> Contact:
    return Contact(
        values.get("postalAddressType", ""),
        values.get("addressSource", ""),
        "\n".join(values.get("addressLine", ())),
        values["default"],
        values["active"],
        city=values.get("city", ""),
        state=values.get("stateProvince", ""),
        postal_code=values.get("postalCode", ""),
        country=values.get("country", ""),
        valid_from=values.get("addressValidFrom", ""),
        valid_to=values.get("addressValidTo", ""),
        verified=values.get("addressVerified"),
        deliver=values["deliverAddress"],
    )


def _email(values: _Values) -> Contact:
    return Contact(
        values.get("emailAddressType", ""),
        values.get("emailSource", ""),
        values.get("emailAddress", ""),
        values["default"],
        values["active"],
    )


def _phone(values: _Values) -> Contact:
    return Contact(
        values.get("telephoneNumberType", ""),
        values.get("phoneSource", ""),
        values.get("telephoneNumber", ""),
        values["default"],
        values["active"],
        country=values.get("country", ""),
        extension=values.get("extension", ""),
    )


def _affiliation(values: _Values) -> Affiliation:
    employments = tuple(map(_employment, _items(values, "employments", "employment")))
    return Affiliation(values.get("affiliationType", ""), values.get("campusCode", ""), employments)


def _employment(values: _Values) -> Employment:
    return Employment(
        employee_id=values.get("employeeId", ""),
        status=values.get("employeeStatusCode", ""),
        type=values.get("employeeTypeCode", ""),
        department=values.get("primaryDepartmentCode", ""),
        primary=values.get("primary"),
        active=values.get("active"),
    )
