"""The members of a tar archive, read in one pass. Their names are never used as paths."""

import io
import tarfile
from collections.abc import Iterator
from typing import IO, Self

from importer.containers.limits import Allowance, damaged
from importer.containers.member import Stored
from importer.containers.streams import ChunkFile, chunks_of

_END_MARK = bytes(tarfile.BLOCKSIZE)
_EXTENSIONS = (b"L", b"K", b"x", b"X", b"g")  # Headers whose content tarfile reads into memory.
_MAX_EXTENSION_BYTES = 1 << 16


def is_tar(head: bytes) -> bool:
    if head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:157]:
        return True
    try:  # The oldest format has only a checksum to know it by.
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:
        return False
    return True


def _strict_header() -> type[tarfile.TarInfo]:
    """tarfile itself takes a damaged or missing header for the end of the archive, and says nothing."""
    previous = b""

    class StrictHeader(tarfile.TarInfo):
        @classmethod
        def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> Self:
            nonlocal previous
            may_end, previous = previous == _END_MARK, bytes(buf)
            try:
                header = super().frombuf(buf, encoding, errors)
            except tarfile.HeaderError as error:
                if buf == _END_MARK or (may_end and not any(buf)):
                    raise
                raise damaged("tar archive", error if buf else "its end is missing") from None
            if header.size < 0 or (header.type in _EXTENSIONS and header.size > _MAX_EXTENSION_BYTES):
                raise damaged("tar archive", "a header has an impossible size")
            return header

    return StrictHeader


def tar_members(chunks: Iterator[bytes], allowance: Allowance) -> Stored:
    file = io.BufferedReader(ChunkFile(chunks))
    try:
        # Archives that were joined end to end have an end mark between them.
        with tarfile.open(
            fileobj=file, mode="r|", ignore_zeros=True, tarinfo=_strict_header(), errors="replace"
        ) as tar:
            for member in tar:
                allowance.count_member()
                member.pax_headers = {}  # tarfile keeps every member to the end.
                name = member.name.removeprefix("./")
                if member.isfile() and (content := tar.extractfile(member)):
                    # The holes of a sparse file take no room in the archive.
                    yield name, allowance.metered(_read(content)) if member.issparse() else _read(content)
                elif not member.isdir():
                    yield name, "it is a link or a device"
    except (tarfile.TarError, ValueError, IndexError, RecursionError) as error:
        raise damaged("tar archive", error) from None


def _read(content: IO[bytes]) -> Iterator[bytes]:
    try:
        yield from chunks_of(content)
    except tarfile.TarError as error:
        raise damaged("tar archive", error) from None
