"""A file of records, in any format, encoding and container."""

import os
from collections import Counter
from collections.abc import AsyncGenerator, Iterator
from pathlib import Path
from typing import IO

from importer.containers.member import Member
from importer.containers.unpacking import members_of
from importer.marc.entry import BrokenPayloadError, Entry
from importer.marc.reader import RecordReader
from importer.problem import UsageError, counted
from importer.publish.outgoing import Failed
from importer.publish.reading.source import Found, Source

_POSITIONS_BETWEEN_SHARES = 256


class MarcFile(Source):
    is_catalogue = False

    def __init__(self, path: Path, encoding: str) -> None:
        super().__init__()
        self._path = path
        self._encoding = encoding
        self._position = 0
        self._repairs: Counter[str] = Counter()
        self._first_repairs: dict[str, str] = {}

    async def records(self) -> AsyncGenerator[Found | Failed, None]:
        try:
            with self._path.open("rb") as file:
                before = os.fstat(file.fileno())
                for found in self._of_members(file):
                    if self._position % _POSITIONS_BETWEEN_SHARES == 0 and before.st_size and file.seekable():
                        self.share_read = min(file.tell() / before.st_size, 1.0)
                    yield found
                after = os.fstat(file.fileno())
                if file.seekable() and (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
                    self.mistrust(f"{self._path} was changed while it was read.")
        except (BrokenPayloadError, OSError) as error:
            cause = f"{error.strerror}." if isinstance(error, OSError) else str(error)
            if not self._position:
                raise UsageError(f"{self._path}: {cause}") from None
            yield self._broken_off(cause)
        if not self._position:
            self.notes.append(f"{self._path} holds no records.")
        for code, count in self._repairs.items():
            self.notes.append(f"Reading gave {counted(count, 'warning')} like this, of {self._first_repairs[code]}")

    def _of_members(self, file: IO[bytes]) -> Iterator[Found | Failed]:
        has_read = False
        for member in members_of(file):
            if member.place and (member.passed_over or not member.holds_records):
                self.notes.append(f"{member.place} was passed over: {member.passed_over or 'it holds no records'}.")
                if not member.passed_over and not member.head:
                    self.mistrust(f"{member.place} is empty.")
                continue
            has_read = True
            try:
                yield from self._of_member(member)
            except BrokenPayloadError as error:
                if not member.place:
                    raise
                yield self._broken_off(f"In {member.place}: {error}")
        if not has_read:
            raise BrokenPayloadError("Nothing in it is a file of MARC records. Check that it is the right file.")

    def _of_member(self, member: Member) -> Iterator[Found | Failed]:
        reader = RecordReader(encoding=self._encoding)
        for entry in reader.read_all(member.chunks):
            self._position += 1
            if entry.record is None:
                yield self.unreadable(self._position, str(entry.problem))
                continue
            if entry.warnings:
                self._count_repairs(entry)
            yield Found(entry.record, self._position)
        if reader.format is None:
            self.mistrust(f"{member.place or self._path} is empty.")
        self.notes.extend(map(str, reader.notes))

    def _count_repairs(self, entry: Entry) -> None:
        for warning in entry.warnings:
            self._repairs[warning.code] += 1
            self._first_repairs.setdefault(warning.code, f"record {self._position}: {warning}")

    def _broken_off(self, cause: str) -> Failed:
        self.mistrust(f"{self._path} breaks off. {cause}")
        return Failed(None, f"record {self._position + 1}", cause)
