"""A short cut for the headers that differ from message to message, which are nearly all text.

pamqp takes several calls and type tests for each value. tests/broker/test_plain_headers.py shows that the bytes agree.
"""

import struct
from functools import lru_cache
from typing import Any

from pamqp import encode

_MARK_AND_LENGTH = struct.Struct(">cI").pack
_key = lru_cache(maxsize=256)(encode.short_string)


def pack_plain_headers(headers: dict[str, Any]) -> bytes:
    """As `frames.pack_headers`, for keys of our own: those are never so long that they must be cut."""
    parts = []
    for key in sorted(headers):
        parts.append(_key(key))
        parts.append(_value(headers[key]))
    return b"".join(parts)


def _value(value: Any) -> bytes:
    content: bytes
    kind = type(value)
    if kind is str:
        mark, content = b"S", value.encode()
    elif kind is list:
        mark, content = b"A", b"".join(map(_value, value))
    elif kind is dict:
        mark, content = b"F", pack_plain_headers(value)
    else:
        return encode.encode_table_value(value)
    return _MARK_AND_LENGTH(mark, len(content)) + content
