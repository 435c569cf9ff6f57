"""A short cut for the headers that differ from message to message, which are nearly all text.

pamqp takes several calls and type tests for each value. tests/broker/test_plain_headers.py shows that the bytes agree.
"""

from functools import lru_cache
from typing import Any

from pamqp import encode

_key = lru_cache(maxsize=256)(encode.short_string)


def pack_plain_headers(headers: dict[str, Any]) -> bytes:
    """As `frames.pack_headers`, for keys of our own: those are never so long that they must be cut."""
    return b"".join([_key(key) + _value(headers[key]) for key in sorted(headers)])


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
    return mark + len(content).to_bytes(4) + content
