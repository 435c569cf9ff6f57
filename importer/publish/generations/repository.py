"""Who publishes, and how a record's id becomes its OAI identifier."""

from urllib.parse import quote, unquote

from msgspec import Struct

_UNESCAPED = "!*'();/?:@&=+$,"  # Besides letters, digits and -_.~, as the oai-identifier scheme says.


class Repository(Struct, frozen=True):
    name: str = "Library catalogue"
    identifier_prefix: str = "oai:library.example:"
    admin_emails: tuple[str, ...] = ("admin@library.example",)

    def identifier(self, record_id: str) -> str:
        return self.identifier_prefix + quote(record_id, safe=_UNESCAPED)

    def record_id(self, identifier: str) -> str | None:
        """None if the identifier is not one that this repository would write."""
        record_id = unquote(identifier.removeprefix(self.identifier_prefix))
        return record_id if identifier.isascii() and self.identifier(record_id) == identifier else None
