"""Filling a new index. A record's row is worked out apart from its writing, so that helper processes can do that."""

from contextlib import ExitStack
from functools import partial
from typing import Any

import msgspec

from importer.catalogue.filing import FilingRules
from importer.catalogue.local import Row, row_of
from importer.marc.entry import Entry
from importer.marc.wire import WireRecord
from importer.marc.wire_facts import WireFacts
from importer.profiles import Profile, as_values, from_values
from importer.runtime.helper_process import Setup, Work

_RECORDS = msgspec.msgpack.Decoder(WireRecord)
_ROWS: msgspec.msgpack.Decoder[Row] = msgspec.msgpack.Decoder(Row)
_encode = msgspec.msgpack.Encoder().encode


class RowMaking:
    """An entry that could not be read has no row."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._conventions = profile.conventions
        self._rules = FilingRules.of(profile)

    async def do(self, item: Entry) -> Row | None:
        return self._row_of(item.record) if item.record else None

    def setup(self, stack: ExitStack) -> Setup:
        return partial(self._in_helper, as_values(self._profile))

    def pack(self, item: Entry) -> bytes:
        return _encode(item.record) if item.record else b""

    def unpack(self, item: Entry, result: bytes) -> Row:
        return _ROWS.decode(result)

    @classmethod
    def _in_helper(cls, profile_values: dict[str, Any]) -> Work:
        return cls(from_values(profile_values))._packed_row

    async def _packed_row(self, item: bytes) -> bytes:
        return _encode(self._row_of(_RECORDS.decode(item)))

    def _row_of(self, record: WireRecord) -> Row:
        facts = WireFacts(record, self._conventions)
        return row_of(record, facts, self._profile, self._rules)
