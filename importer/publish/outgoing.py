"""What a reading of a catalogue gives for each record."""

import hashlib

import msgspec
from msgspec import Struct

from importer.marc.wire import WireRecord

_DIGEST_BYTES = 16
_encode = msgspec.json.Encoder().encode


class Outgoing(Struct, frozen=True, gc=False):
    id: str  # No other Outgoing of the reading has it.
    record: WireRecord  # As shaped. It shares fields with the original, so neither may be changed in place.
    original: WireRecord  # As read. Sets are taken from it, since shaping may delete their field.
    digest: bytes
    hidden_fields: int = 0  # How many were left out as staff-only.
    written: bytes = b""  # `record` in the output's format, if a helper process has done that.


class Failed(Struct, frozen=True, gc=False):
    """A record that could not be read or shaped, has no id, or repeats one."""

    id: str | None  # None also for a repeat, since the id stands for the first record that had it.
    place: str  # Such as "record 12".
    cause: str  # With its remedy.


class LeftOut(Struct, frozen=True, gc=False):
    """A reading only counts such a record."""

    reason: str  # It can follow a count, as in "3 staff-only".


def content_digest(record: WireRecord) -> bytes:
    """Of everything but the leader's lengths, which depend on the format. A stored state relies on it."""
    content = _encode((record.leader[5:12], record.leader[17:], record.fields))
    return hashlib.sha256(content).digest()[:_DIGEST_BYTES]
