"""The faults that an entry has by itself, whatever is stored."""

from collections.abc import Iterator

from importer.kinds.patrons.patron import Contact, Patron
from importer.kinds.patrons.rules import CodeList, PatronRules
from importer.problem import Problem

BLANK_NAME = Problem("blank_name", "surname", "The surname is blank", "Fill it in. A name of one part goes there")
NO_BARCODE = Problem("no_barcode", "barcode", "The barcode is empty", "Fill it in, unless one is stored already")


def faults_of(patron: Patron, rules: PatronRules) -> list[Problem]:
    faults = [] if patron.surname else [BLANK_NAME]
    lists = {"postalAddresses": patron.addresses, "emailAddresses": patron.emails, "telephoneNumbers": patron.phones}
    for element, contacts in lists.items():
        if not _has_one_default(contacts):
            cause = "The list does not have exactly one default"
            faults.append(Problem("default_contact", element, cause, "Set default to true in one, and only one"))
    if rules.codes:
        unknown = (name for name, code in _codes_in(patron) if code and code not in (rules.codes.get(name) or [code]))
        for name in dict.fromkeys(unknown):
            cause = f"The {name.replace('_', ' ')} is not one of the library's"
            faults.append(Problem("unknown_code", name, cause, f"Correct it, or add it to {name} in [patrons.codes]"))
    return faults


def _has_one_default(contacts: tuple[Contact, ...]) -> bool:
    """An empty contact is absent, but its being the default is no fault: the registrar's list had one."""
    filled = [contact.default for contact in contacts if not contact.is_empty]
    return not filled or sum(filled) == 1 or sum(contact.default for contact in contacts) == 1


def _codes_in(patron: Patron) -> Iterator[tuple[CodeList, str]]:
    yield "borrower_type", patron.borrower_type
    yield "source", patron.source
    yield "statistical_category", patron.statistical_category
    lists: dict[CodeList, tuple[Contact, ...]] = {
        "address_type": patron.addresses,
        "email_type": patron.emails,
        "phone_type": patron.phones,
    }
    for name, contacts in lists.items():
        for contact in contacts:
            if not contact.is_empty:
                yield name, contact.type
                yield "contact_source", contact.source
    for note in patron.notes:
        yield "note_type", note.type
    for affiliation in patron.affiliations:
        yield "affiliation_type", affiliation.type
        yield "campus", affiliation.campus
        for employment in affiliation.employments:
            yield "employee_status", employment.status
            yield "employee_type", employment.type
            yield "department", employment.department
