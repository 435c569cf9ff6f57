"""What a stored patron becomes when a file speaks of them. Applying the same entry again changes nothing."""

from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any, TypeVar

from msgspec.structs import astuple, replace

from importer.kinds.patrons.patron import Affiliation, Contact, Note, Patron

Typed = TypeVar("Typed", bound=Contact | Affiliation)


def _replace_if_sent(stored: object, sent: object) -> object:
    return stored if sent is None or sent == "" else sent


def _replace_types_sent(stored: tuple[Typed, ...], sent: tuple[Typed, ...]) -> tuple[Typed, ...]:
    types = {item.type for item in sent}
    kept = [item for item in stored if item.type not in types]
    return tuple(sorted([*kept, *sent], key=attrgetter("type")))


def _update_contacts(stored: tuple[Contact, ...], sent: tuple[Contact, ...]) -> tuple[Contact, ...]:
    # The older version of the format has no source, and must not take it from an unchanged contact.
    sources = {(each.type, each.value): each.source for each in (*stored, *sent) if each.source}
    sent = tuple(
        contact if contact.source else replace(contact, source=sources.get((contact.type, contact.value), ""))
        for contact in sent
        if not contact.is_empty
    )
    if any(contact.default for contact in sent):
        stored = tuple(replace(contact, default=False) for contact in stored)
    contacts = _replace_types_sent(stored, sent)
    if contacts and not any(contact.default for contact in contacts):
        return (replace(contacts[0], default=True), *contacts[1:])
    return contacts


def _add_new_notes(stored: tuple[Note, ...], sent: tuple[Note, ...]) -> tuple[Note, ...]:
    return tuple({(note.type, note.text): note for note in (*stored, *sent)}.values())


def _add_new(stored: tuple[str, ...], sent: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*stored, *sent)))


_LIST_RULES: Mapping[str, Callable[[Any, Any], Any]] = {
    "addresses": _update_contacts,
    "emails": _update_contacts,
    "phones": _update_contacts,
    "affiliations": _replace_types_sent,
    "notes": _add_new_notes,
    "local_ids": _add_new,
}
_RULES: list[Callable[[Any, Any], Any]] = [_LIST_RULES.get(name, _replace_if_sent) for name in Patron.__struct_fields__]

# What a new patron starts from.
NEWCOMER = Patron(active=True, blocked=False)


def updated(stored: Patron, sent: Patron) -> Patron:
    return Patron(*(rule(old, new) for rule, old, new in zip(_RULES, astuple(stored), astuple(sent), strict=True)))
