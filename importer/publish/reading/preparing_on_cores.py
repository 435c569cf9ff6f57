"""Selecting, shaping and writing out a reading's records, as a task that helper processes can share."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import msgspec
from msgspec import Struct

from importer.marc.wire import WireRecord
from importer.profiles import Profile, as_values, from_values
from importer.profiles.language.template import Load
from importer.publish.outgoing import Failed, LeftOut, Outgoing
from importer.publish.preparing import Preparer
from importer.publish.reading.source import Found
from importer.publish.selection import Selection
from importer.runtime.helper_process import Setup, Work

Write = Callable[[WireRecord, int], bytes]
Read = tuple[str, Found] | Failed | LeftOut  # A record with its id, or what its fate already is.
Prepared = Outgoing | Failed | LeftOut


class _Shaped(Struct, array_like=True):
    record: WireRecord | None  # None if it is as it was read.
    digest: bytes
    hidden_fields: int
    written: bytes


_ITEMS = msgspec.msgpack.Decoder(tuple[str, Found])
_RESULTS = msgspec.msgpack.Decoder(_Shaped | str)  # Or the reason to leave it out.
_encode = msgspec.msgpack.Encoder().encode


class Preparing:
    def __init__(
        self, selection: Selection, profile: Profile, load: Load, write: Write | None, *, is_catalogue: bool
    ) -> None:
        """Raises UsageError. With `write`, helpers also fill in `Outgoing.written`."""
        self.preparer = Preparer(selection, profile, load, is_catalogue=is_catalogue)
        self._profile = profile
        self._start = partial(_start, selection, load, write, is_catalogue)

    async def do(self, item: Read) -> Prepared:
        if not isinstance(item, tuple):
            return item
        record_id, found = item
        return self.preparer.prepare(record_id, found.record, found.position)

    def setup(self, stack: ExitStack) -> Setup:
        return partial(self._start, as_values(self._profile))

    def pack(self, item: Read) -> bytes:
        return _encode(item) if isinstance(item, tuple) else b""

    def unpack(self, item: Read, result: bytes) -> Prepared:
        assert isinstance(item, tuple)
        shaped: _Shaped | str = _RESULTS.decode(result)
        if isinstance(shaped, str):
            return LeftOut(shaped)
        record_id, original = item[0], item[1].record
        record = shaped.record or original
        return Outgoing(record_id, record, original, shaped.digest, shaped.hidden_fields, shaped.written)


def _start(selection: Selection, load: Load, write: Write | None, is_catalogue: bool, profile: dict[str, Any]) -> Work:
    preparer = Preparer(selection, from_values(profile), load, is_catalogue=is_catalogue)

    async def prepare(item: bytes) -> bytes:
        record_id, found = _ITEMS.decode(item)
        result = preparer.prepare(record_id, found.record, found.position)
        if not isinstance(result, Outgoing):
            return _encode(result.reason) if isinstance(result, LeftOut) else b""
        changed = None if result.record == found.record else result.record
        written = write(result.record, found.position) if write else b""
        return _encode(_Shaped(changed, result.digest, result.hidden_fields, written))

    return prepare
