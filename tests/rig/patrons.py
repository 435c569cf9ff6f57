"""Invented patrons, as the registrar would send them."""

from collections.abc import Iterable, Iterator

OPENING = '<?xml version="1.0" encoding="UTF-8"?>\n<patronGroup xmlns="http://ole.kuali.org/standards/ole-patron">\n'
CLOSING = "</patronGroup>\n"


def tags(**values: object) -> str:
    """An element for each value but None."""
    return "".join(f"<{name}>{value}</{name}>\n" for name, value in values.items() if value is not None)


def address(line: str, type: str = "HM", default: str = "true", city: str = "Quillhaven") -> str:
    where = tags(postalAddressType=type, addressLine=line, city=city, addressSource="REG")
    return tags(postalAddress=where + tags(default=default, active="true", deliverAddress="true"))


def email(value: str, type: str = "HM", default: str = "true", source: str | None = "REG") -> str:
    held = tags(emailAddressType=type, emailSource=source, emailAddress=value, default=default, active="true")
    return tags(emailAddress=held)


def phone(value: str, type: str = "HM", default: str = "true", source: str | None = "REG") -> str:
    held = tags(telephoneNumberType=type, phoneSource=source, telephoneNumber=value, default=default, active="true")
    return tags(telephoneNumber=held)


def policies(blocked: str, note: str | None = None) -> str:
    rights = tags(hasDeliveryPrivilege="true", hasPagingPrivilege="false", receivesCourtesyNotice="true")
    return tags(isGenerallyBlocked=blocked, generalBlockNotes=note) + rights


def note(text: str) -> str:
    return tags(note=tags(noteType="GENERAL", note=text, active="true"))


def patron(
    id: str | None,
    barcode: str,
    surname: str = "Wrenfield",
    type: str = "UGRAD",
    expires: str | None = None,
    **rest: str,
) -> str:
    """`rest` are the elements after the barcode, in the schema's order."""
    start = tags(patronID=id, expirationDate=expires, active="true", name=tags(first="Ysolde", surname=surname))
    return tags(patron=start + tags(borrowerType=type, barcode=barcode, **rest))


def patron_file(patrons: Iterable[str]) -> bytes:
    return (OPENING + "".join(patrons) + CLOSING).encode()


def generated_patrons(count: int) -> Iterator[str]:
    """Each has as many elements as the fuller entries of real files."""
    for number in range(count):
        scattered = number * 7919 % 1_000_003
        yield patron(
            f"ZQ{scattered:07}",
            f"2900{scattered * 31 % 1_000_003:09}",
            f"Wrenfield{number}",
            expires="2031-06-30",
            postalAddresses=address(f"{number} Teasel Row") + address(f"Hall {number}", "CMP", "false"),
            emailAddresses=email(f"ysolde{number}@example.org"),
            telephoneNumbers=phone(f"555{number:07}") + phone(f"556{number:07}", "CMP", "false"),
            patronLevelPolicies=policies("false"),
            notes=note(f"Locker {number}"),
        )
