"""The members of a zip archive. Their names are never used as paths."""

import io
import stat
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO

from importer.containers.limits import MAX_MEMBERS, Allowance, UnpackingError, damaged, too_many_members
from importer.containers.member import Stored
from importer.containers.streams import chunks_of
from importer.problem import excerpt

_END, _LONGEST_END, _COUNTED_ELSEWHERE = b"PK\x05\x06", 22 + 0xFFFF, 0xFFFF
_SIGNATURES = (b"PK\x03\x04", _END, b"PK\x07\x08")
_MAX_DIRECTORY_BYTES = 4 << 20
_ENCRYPTED = 1
_FIRST_NAME_AT = 30
_WORKBOOK_PARTS = (b"[Content_Types].xml", b"_rels/", b"docProps/", b"xl/")
_FAULTS = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, ValueError, OverflowError, NotImplementedError)


def is_zip(head: bytes) -> bool:
    return head.startswith(_SIGNATURES)


class _WatchedFile:
    """What zipfile reads from. It takes the directory in one read, and makes an object of each entry in it."""

    def __init__(self, file: IO[bytes], count: Callable[[int], None]) -> None:
        self._file, self._count = file, count
        self.tell, self.seekable = file.tell, file.seekable

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_SET and not 0 <= offset < 1 << 40:
            raise zipfile.BadZipFile("its directory points outside it")
        return self._file.seek(offset, whence)

    def read(self, size: int = -1) -> bytes:
        if size > _MAX_DIRECTORY_BYTES:
            raise too_many_members()
        data = self._file.read(size)
        self._count(len(data))
        return data


class ZipArchive:
    def __init__(self, file: IO[bytes], allowance: Allowance, *, is_outermost: bool) -> None:
        self._allowance = allowance
        try:
            self._zip = zipfile.ZipFile(_WatchedFile(file, allowance.count_packed if is_outermost else lambda _: None))
        except _FAULTS:
            raise damaged(_kind_of(file), "the list of its files cannot be read") from None
        entries = self._zip.infolist()
        self.names = set(self._zip.namelist())
        if len(entries) > MAX_MEMBERS:
            raise too_many_members()
        # Of archives that were joined end to end, zipfile sees only the last.
        is_joined = min((entry.header_offset for entry in entries), default=0) > len(_SIGNATURES[0])
        if is_joined or _stated_count(file) not in (len(entries), _COUNTED_ELSEWHERE):
            raise damaged("zip archive", "the list of its files leaves some out")

    def members(self) -> Stored:
        for entry in self._zip.infolist():
            self._allowance.count_member()
            if stat.S_ISLNK(entry.external_attr >> 16):
                yield entry.filename, "it is a link"
            elif entry.file_size or not entry.filename.endswith("/"):
                yield entry.filename, self.read(entry)

    def read(self, member: zipfile.ZipInfo | str) -> Iterator[bytes]:
        """Raises UnpackingError."""
        try:
            entry = self._zip.getinfo(member) if isinstance(member, str) else member
            _refuse_unreadable(entry)
            with self._zip.open(entry) as content:
                yield from self._allowance.metered(chunks_of(content))
        except KeyError:
            raise damaged("zip archive", f"{excerpt(str(member))} is missing") from None
        except _FAULTS as error:
            raise damaged("zip archive", str(error)[:200] or "its end is missing") from None


def _kind_of(file: IO[bytes]) -> str:
    """By the name of its first member, for a file whose directory is lost."""
    file.seek(_FIRST_NAME_AT)
    return "workbook" if file.read(32).startswith(_WORKBOOK_PARTS) else "zip archive"


def _stated_count(file: IO[bytes]) -> int:
    """By the archive's last record. zipfile does not check it, though a damaged entry can swallow those after it."""
    file.seek(max(0, file.seek(0, io.SEEK_END) - _LONGEST_END))
    end = file.read().rpartition(_END)[2]
    return int.from_bytes(end[6:8], "little")


def _refuse_unreadable(entry: zipfile.ZipInfo) -> None:
    name = excerpt(entry.filename)
    if entry.flag_bits & _ENCRYPTED:
        raise UnpackingError(f"{name} in the zip archive is encrypted. Unpack it with its password first.")
    # zipfile unpacks the other methods with no bound on memory, or not at all.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise UnpackingError(
            f"{name} in the zip archive is packed by another method than deflate. Unpack it by hand, or use gzip."
        )
