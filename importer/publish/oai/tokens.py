"""A resumption token holds all that the next page needs, so the server keeps nothing and may be restarted."""

import base64
import zlib
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from importer.publish.generations.generation import Filters
from importer.publish.oai.errors import OaiError

_VERSION = "1"
_Count = Annotated[int, Meta(ge=0, le=2**62)]


class ListPosition(Struct, frozen=True, array_like=True, forbid_unknown_fields=True):
    generation: str
    verb: str
    prefix: str = ""
    earliest: int | None = None
    latest: int | None = None
    set_spec: str | None = None
    last_key: _Count = 0
    last_set: str = ""  # In the place of the key, for ListSets.
    cursor: _Count = 0

    @property
    def filters(self) -> Filters:
        return Filters(self.earliest, self.latest, self.set_spec)


def write_token(position: ListPosition) -> str:
    """Only in characters that need no escaping, since some harvesters do none."""
    content = msgspec.json.encode(position)
    # The checksum is against damage. A forged token can ask for nothing that is not public.
    return f"{_VERSION}.{base64.urlsafe_b64encode(content).decode().rstrip('=')}.{zlib.crc32(content):08x}"


def read_token(token: str, verb: str) -> ListPosition:
    version, _, rest = token.partition(".")
    try:
        position = msgspec.json.decode(base64.urlsafe_b64decode(rest.partition(".")[0] + "=="), type=ListPosition)
    except ValueError:
        position = None
    if position is None or write_token(position) != token:
        is_later = version.isdecimal() and version != _VERSION and rest
        raise bad_token("is from another release of this server" if is_later else "is damaged, or is not ours")
    if position.verb != verb:
        raise bad_token("belongs to another verb")
    return position


def bad_token(cause: str) -> OaiError:
    return OaiError("badResumptionToken", f"The token {cause}. Start the list again without it.")
