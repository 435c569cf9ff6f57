"""A file to the files in it. Containers are known by their content, and may lie inside each other."""

import io
import tempfile
from array import array
from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext
from typing import IO

from importer.containers.compression import compression_of
from importer.containers.limits import MAX_LAYERS, Allowance, UnpackingError
from importer.containers.member import Member, Stored, is_litter, is_named_as_marc
from importer.containers.streams import CHUNK_BYTES, chunks_of, peeked, spooled
from importer.containers.tar_archives import is_tar, tar_members
from importer.containers.zip_archives import ZipArchive, is_zip

_OFFICE_DOCUMENT = "an office document that is not an .xlsx workbook"
_SAVE_AS = "Save it as .xlsx with no password, or as tab-separated text"
_REPACK = "Unpack it first, or pack it as zip or gzip"
_NOT_OPENED = {
    b"\xd0\xcf\x11\xe0": ("an old or password-protected office document, such as .xls", _SAVE_AS),
    b"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _REPACK),
    b"Rar!\x1a\x07": ("a RAR archive", _REPACK),
    b"\x28\xb5\x2f\xfd": ("compressed with Zstandard", _REPACK),
    b"\x1f\x9d": ("compressed with Unix compress", _REPACK),
}
_MAX_NAME = 500


def is_packed(head: bytes) -> bool:
    return bool(compression_of(head)) or is_zip(head) or is_tar(head) or head.startswith(tuple(_NOT_OPENED))


def members_of(file: IO[bytes], *, test_first: bool = True) -> Iterator[Member]:
    """A file that is not packed is its own only member, and need not be seekable. Raises UnpackingError.

    Unpacking is far quicker than reading records, and a checksum comes last. So a packed file is first unpacked to
    nowhere: a bomb is refused at once, and no record of a damaged file is passed on.
    """
    is_rereadable = file.seekable() and file.tell() == 0
    head, chunks = peeked(chunks_of(file))
    if not is_packed(head):
        yield Member("", head, chunks)
        return
    with nullcontext(file) if is_rereadable else spooled(chunks) as packed:
        if test_first:
            deque(_Unpacking(packed).members(), maxlen=0)
        yield from _Unpacking(packed).members()


class _Unpacking:
    """One pass over a packed file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._allowance = Allowance(file.seek(0, io.SEEK_END))
        file.seek(0)

    def members(self) -> Iterator[Member]:
        if is_zip(self._file.read(4)):
            return self._open_zip("", self._file, 0)
        self._file.seek(0)
        return self._open("", self._packed_chunks(), 0)

    def _packed_chunks(self) -> Iterator[bytes]:
        for chunk in chunks_of(self._file):
            self._allowance.count_packed(len(chunk))
            yield chunk

    def _open(self, name: str, chunks: Iterator[bytes], layers: int) -> Iterator[Member]:
        head, chunks = peeked(chunks)
        if layers == MAX_LAYERS and is_packed(head):
            raise UnpackingError(
                f"The file is packed more than the limit of {MAX_LAYERS} times over. Unpack it by hand."
            )
        if compression := compression_of(head):
            yield from self._open(name, self._allowance.metered(compression.unpack(chunks)), layers + 1)
        elif is_zip(head):
            with spooled(chunks) as file:  # Its directory is at its end.
                yield from self._open_zip(name, file, layers)
        elif is_tar(head):
            yield from self._open_each(name, tar_members(chunks, self._allowance), layers + 1)
        elif other := next((said for mark, said in _NOT_OPENED.items() if head.startswith(mark)), None):
            yield Member(name, head, chunks) if is_named_as_marc(name) else _not_opened(name, *other)
        else:
            yield Member(name, head, chunks)
        deque(chunks, maxlen=0)  # What nobody read counts too, and has a checksum.

    def _open_each(self, archive: str, members: Stored, layers: int) -> Iterator[Member]:
        for own_name, content in members:
            name = "/".join(filter(None, (archive, own_name[:_MAX_NAME] or "?")))
            if isinstance(content, str):
                yield Member(name, passed_over=content)
            elif is_litter(own_name):
                yield Member(name, passed_over="it is a system file")
            else:
                yield from self._open(name, content, layers)

    def _open_zip(self, name: str, file: IO[bytes], layers: int) -> Iterator[Member]:
        archive = ZipArchive(file, self._allowance, is_outermost=not layers)
        if "xl/workbook.xml" in archive.names:
            yield from self._open_workbook(name, archive, file)
        elif "[Content_Types].xml" in archive.names or {"mimetype", "content.xml"} <= archive.names:
            yield _not_opened(name, _OFFICE_DOCUMENT, _SAVE_AS)
        else:
            yield from self._open_each(name, archive.members(), layers + 1)

    def _open_workbook(self, name: str, archive: ZipArchive, file: IO[bytes]) -> Iterator[Member]:
        from importer.containers.workbooks import Workbook  # Slow to import, and seldom needed.

        _refuse_if_bomb(file)
        with tempfile.SpooledTemporaryFile(64 * CHUNK_BYTES) as scratch:
            workbook = Workbook(archive, scratch)
            for sheet, part, is_hidden in workbook.sheets:
                self._allowance.count_member()
                if is_hidden:
                    yield Member(name, sheet=sheet, passed_over="it is hidden")
                    continue
                rows = array("L")
                head, lines = peeked(self._allowance.metered(workbook.lines(part, rows)))
                yield Member(name, head, lines, sheet, file, rows=rows)
                deque(lines, maxlen=0)


def _refuse_if_bomb(workbook: IO[bytes]) -> None:
    """Its parts unpack a hundred times faster than their cells are read."""
    allowance = Allowance(workbook.seek(0, io.SEEK_END))
    for _, content in ZipArchive(workbook, allowance, is_outermost=True).members():
        deque(content, maxlen=0)


def _not_opened(name: str, description: str, remedy: str) -> Member:
    if not name:
        raise UnpackingError(f"The file is {description}. {remedy}.")
    return Member(name, passed_over=f"it is {description}")
