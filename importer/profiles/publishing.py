"""The [publish] table of a profile: who publishes over OAI-PMH, and in which sets."""

import re
from typing import Annotated

from pydantic import AfterValidator, ConfigDict, Field, field_validator

from importer.profiles.language.place import Place
from importer.profiles.language.selector import Selector
from importer.profiles.section import Section

_SET_SPEC = re.compile(r"[\w.!~*'()-]+(:[\w.!~*'()-]+)*", re.ASCII)
_PREFIX = re.compile(
    r"(?:oai:)?(?P<domain>[a-zA-Z][a-zA-Z0-9-]*(?:\.[a-zA-Z][a-zA-Z0-9-]*)+)(?::(?P<rest>[\w.!~*'();/?:@&=+$,-]*))?",
    re.ASCII,
)


def set_spec(text: str) -> str:
    if not _SET_SPEC.fullmatch(text):
        raise ValueError("A set's spec may have only A-Z, a-z, 0-9 and -_.!~*'(), with a colon between its parts")
    return text


def identifier_prefix(text: str) -> str:
    """A domain name alone is enough. Empty stays empty."""
    if not text:
        return ""
    if not (parts := _PREFIX.fullmatch(text)):
        raise ValueError("It should hold your domain name, as in oai:library.example:")
    return f"oai:{parts['domain']}:{parts['rest'] or ''}"


def mail_address(text: str) -> str:
    user, _, domain = text.rpartition("@")
    if not user or "." not in domain or not all(domain.split(".")) or " " in text or not text.isprintable():
        raise ValueError("OAI-PMH needs an address with a dot in its domain, such as admin@library.example")
    return text


class SetRule(Section):
    """With neither `where` nor `from`, it only names a parent."""

    model_config = ConfigDict(populate_by_name=True)  # As a stored copy of the profile has it.

    spec: Annotated[str, AfterValidator(set_spec)]
    name: str = ""
    where: tuple[Selector, ...] = ()  # A record must meet them all.
    values_from: Place | None = Field(None, alias="from")  # Each value makes a set under `spec`.

    @field_validator("where", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given


class Publishing(Section):
    repository_name: str
    identifier_prefix: Annotated[str, AfterValidator(identifier_prefix)]
    admin_emails: tuple[Annotated[str, AfterValidator(mail_address)], ...]
    extra_records: tuple[str, ...]
    sets: tuple[SetRule, ...]
