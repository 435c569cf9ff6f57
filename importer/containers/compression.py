"""gzip, bzip2 and xz, in pieces of a bounded size.

The standard library's file classes are not used: after a first stream, two of them take a damaged one for the end.
"""

import bz2
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from importer.containers.limits import damaged
from importer.containers.streams import CHUNK_BYTES

_XZ_MEMORY = 80 << 20  # `xz -9` needs 65 MiB.
_PADDING = b"\0\r\n\x1a"
# A decompressor copies the input that it leaves over, which adds up if the streams are many and short.
_INPUT_BYTES = 1 << 14


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _Gunzip:
    """Keeps the input that it had no room to unpack, as the other two do."""

    def __init__(self) -> None:
        self._inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
        self.eof, self.unused_data = False, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        unpacked = self._inflater.decompress(self._inflater.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._inflater.eof, self._inflater.unused_data
        return unpacked


@dataclass(frozen=True)
class Compression:
    name: str
    signature: bytes  # A regular expression.
    decompressor: Callable[[], _Decompressor]

    def unpack(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """Every stream of the file, one after the other. Raises UnpackingError."""
        stream: _Decompressor | None = None
        for data in _in_small_pieces(chunks):
            while data := (data if stream else data.lstrip(_PADDING)):
                stream = stream or self.decompressor()
                yield from self._drain(stream, data)
                if not stream.eof:
                    break
                data, stream = stream.unused_data, None
        if stream:
            raise damaged(f"{self.name} file", "its end is missing")

    def _drain(self, stream: _Decompressor, data: bytes) -> Iterator[bytes]:
        try:
            while not stream.eof and (unpacked := stream.decompress(data, CHUNK_BYTES)):
                data = b""
                yield unpacked
        except (zlib.error, lzma.LZMAError, OSError) as error:
            raise damaged(f"{self.name} file", str(error).rpartition(": ")[2].lower()) from None


_COMPRESSIONS = (
    Compression("gzip", rb"\x1f\x8b", _Gunzip),
    Compression("bzip2", rb"BZh[1-9]", bz2.BZ2Decompressor),
    Compression("xz", rb"\xfd7zXZ\x00", partial(lzma.LZMADecompressor, lzma.FORMAT_XZ, _XZ_MEMORY)),
)


def compression_of(head: bytes) -> Compression | None:
    return next((each for each in _COMPRESSIONS if re.match(each.signature, head)), None)


def _in_small_pieces(chunks: Iterator[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        for start in range(0, len(chunk), _INPUT_BYTES):
            yield chunk[start : start + _INPUT_BYTES]
