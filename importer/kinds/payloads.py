"""A file or a job's payload, packed or not, to one run of numbered entries."""

import asyncio
import tempfile
from collections import deque
from collections.abc import AsyncIterator, Callable, Generator, Iterable, Iterator
from itertools import islice
from typing import IO, TYPE_CHECKING

from msgspec.structs import replace

from importer.containers.limits import UnpackingError
from importer.containers.member import Member
from importer.containers.unpacking import is_packed, members_of
from importer.kinds.api import EntryReader, Kind, Kinds, Steps
from importer.marc import formats
from importer.marc.entry import BrokenPayloadError, Entry
from importer.problem import Problem

if TYPE_CHECKING:  # MongoDB's driver is slow to import, and a command on files does without it.
    from importer.store.files import StoredFile

_HEAD_BYTES = 512  # Enough to know any container by.
_ENTRIES_AT_ONCE = 16
_NAMED_AT_MOST = 5
_OF_A_WHOLE_FILE = ("legacy_encoding", "unlikely_encoding")


class WrongKindError(BrokenPayloadError):
    """The file is for another command."""


def _named_with_command(kind: Kind) -> str:
    return f"{'an' if kind.name[0] in 'aeiouAEIOU' else 'a'} {kind.name}, which `importer {kind.command}` reads"


def _is_read_with(found: Kind, wanted: Kind) -> bool:
    return found is wanted or (wanted.brings_records and formats.ISO2709.content_type in found.content_types)


def arranged(steps: Steps, entries: Iterator[Entry]) -> Iterator[Entry]:
    for position, entry in enumerate(steps.arrange(entries), 1):
        yield replace(entry, position=position)


def broken_off(error: BrokenPayloadError, position: int) -> Entry:
    """The entry that says where a file breaks off."""
    cause = str(error).rstrip(".")
    if isinstance(error, WrongKindError):
        return Entry(None, problem=Problem("wrong_kind", "", cause, "Use that command"), position=position)
    remedy = "None of it was read" if isinstance(error, UnpackingError) else "Nothing past this point was read"
    return Entry(None, problem=Problem("broken_file", "", cause, remedy), position=position)


class PayloadReader:
    """Each member of an archive gets a reader of its own. Those of another kind, or of none, are named in `notes`."""

    def __init__(self, kinds: Kinds, kind: Kind, reader_for: Callable[[Member], EntryReader]) -> None:
        self.count = 0
        self.share_read = 0.0  # Of a stored payload's bytes.
        self.notes: list[Problem] = []
        self._encoding_notes: dict[Problem, None] = {}  # Of the member that is being read.
        self._kinds, self._kind = kinds, kind
        self._reader_for = reader_for
        self._whole: Steps | None = None

    @classmethod
    def of_job(cls, kinds: Kinds, kind: Kind, steps: Steps) -> "PayloadReader":
        """Its `read_stored` gives the entries as the steps arrange them."""
        reader = cls(kinds, kind, steps.reader_for)
        reader._whole = steps if steps.needs_whole_payload else None
        return reader

    @property
    def noun(self) -> str:
        return self._kind.outcome_type.noun if self._kind.register else "record"

    def read(self, members: Iterable[Member], *, past_breaks: bool = False) -> Generator[Entry, None, None]:
        """Raises BrokenPayloadError. With `past_breaks`, a member that breaks off is an entry, and the next is read."""
        passed_over, has_read = [], False
        members = iter(members)
        for member in members:
            if reason := self._reason_to_pass_over(member):
                passed_over.append(member.place)
                cause = f"{member.place} was passed over: {reason}"
                self.notes.append(Problem("passed_over", "", cause, "Send it by itself if it should be read"))
                continue
            has_read = True
            self._refuse_other_kind(member)
            try:
                yield from self._read_member(member)
            except BrokenPayloadError as error:
                if not member.place or isinstance(error, UnpackingError):
                    raise
                placed = BrokenPayloadError(f"In {member.place}: {error}")
                if not past_breaks:
                    self._note_unread(members, member.place)
                    raise placed from None
                self.count += 1
                yield broken_off(placed, self.count)
        if not has_read:
            raise nothing_to_read(self._kind.name, passed_over)

    def _note_unread(self, members: Iterator[Member], broken: str) -> None:
        for member in members:
            if not self._reason_to_pass_over(member):
                cause = f"{member.place} was never read, since it comes after {broken}"
                self.notes.append(Problem("not_read", "", cause, "Send it again"))

    def _reason_to_pass_over(self, member: Member) -> str:
        if member.passed_over or not member.place:
            return member.passed_over
        content_type = self._kinds.type_of_member(member)
        if not content_type:
            return f"it is not a {self._kind.name}" if member.head else "it is empty"
        kind = self._kinds.of(content_type)
        return "" if _is_read_with(kind, self._kind) else f"it is {_named_with_command(kind)}"

    def _refuse_other_kind(self, member: Member) -> None:
        if member.place or (self._kind is not self._kinds.records and self._kind.recognise(member.head)):
            return
        if other := self._kinds.other_type_of(member.head):
            kind = self._kinds.of(other)
        elif self._kind.register and formats.recognise(member.head) and member.holds_records:
            kind = self._kinds.records
        else:
            return
        if (kind.register or self._kind.register) and not _is_read_with(kind, self._kind):
            raise WrongKindError(f"The file is {_named_with_command(kind)}.")

    def _read_member(self, member: Member) -> Iterator[Entry]:
        reader, before = self._reader_for(member), self.count
        try:
            for chunk in member.chunks:
                yield from self._numbered(reader.feed(chunk), before, member)
            yield from self._numbered(reader.close(), before, member)
        finally:
            self._keep_notes(reader, member.place)
        if member.place and not reader.count:
            self.notes.append(Problem("passed_over", "", f"{member.place} has nothing in it", "Check that it is whole"))

    def _numbered(self, entries: Iterator[Entry], before: int, member: Member) -> Iterator[Entry]:
        for entry in entries:
            if entry.problem and member.name and not member.sheet:  # A sheet's reader names the row.
                cause = f"{entry.problem.cause} (number {entry.position} in {member.name})"
                entry.problem = replace(entry.problem, cause=cause)
            for warning in entry.warnings:
                if warning.code in _OF_A_WHOLE_FILE:
                    self._encoding_notes[replace(warning, place="")] = None
            self.count = entry.position = entry.position + before
            yield entry

    def _keep_notes(self, reader: EntryReader, place: str) -> None:
        notes, self._encoding_notes = [*reader.notes, *self._encoding_notes], {}
        for note in notes:
            if not place:
                self.notes.append(note)
            elif note.code != "wrong_format":  # One content type cannot be right for every member.
                self.notes.append(Problem(note.code, note.place, f"In {place}: {note.cause}", note.remedy))

    async def read_stored(self, payload: "StoredFile") -> AsyncIterator[Entry]:
        """Never holds the event loop up for long, since the job's lease must be renewed meanwhile."""
        chunks, head = payload.read(), b""
        while len(head) < _HEAD_BYTES and (chunk := await anext(chunks, None)) is not None:
            head += chunk
        if self._whole or is_packed(head):
            with tempfile.TemporaryFile() as file:
                file.write(head)
                async for chunk in chunks:
                    file.write(chunk)
                file.seek(0)
                async for entry in self._read_in_thread(file):
                    self.share_read = file.tell() / payload.size
                    yield entry
            return
        member = Member("", head)
        reader, received = self._reader_for(member), 0
        try:
            while head:
                received += len(head)
                self.share_read = received / payload.size
                for entry in self._numbered(reader.feed(head), 0, member):
                    yield entry
                head = await anext(chunks, b"")
            for entry in self._numbered(reader.close(), 0, member):
                yield entry
        finally:
            self._keep_notes(reader, "")

    async def _read_in_thread(self, file: IO[bytes]) -> AsyncIterator[Entry]:
        """If the job is given up meanwhile, the thread ends at its next read of the closed file."""
        entries: Iterator[Entry] = self.read(members_of(file))
        if self._whole:
            entries = self._counted(arranged(self._whole, entries))
        while True:
            batch, error = await asyncio.to_thread(_next_entries, entries)
            for entry in batch:
                yield entry
            if error:
                raise error
            if not batch:
                return

    def _counted(self, entries: Iterator[Entry]) -> Iterator[Entry]:
        count = 0
        for entry in entries:
            count += 1
            yield entry
        self.count = count


def _next_entries(entries: Iterator[Entry]) -> tuple[list[Entry], BrokenPayloadError | None]:
    """Those before a break are kept."""
    batch = []
    try:
        for entry in islice(entries, _ENTRIES_AT_ONCE):
            batch.append(entry)
    except BrokenPayloadError as error:
        return batch, error
    return batch, None


def nothing_to_read(wanted: str, passed_over: list[str]) -> UnpackingError:
    named = "; ".join(passed_over[:_NAMED_AT_MOST]) + ("; and more" if len(passed_over) > _NAMED_AT_MOST else "")
    found = f"Nothing in it is a {wanted}: {named}" if passed_over else "The archive is empty"
    return UnpackingError(f"{found}. Check that it is the right file.")


def content_type_of(file: IO[bytes], kinds: Kinds, tell: Callable[[str], None]) -> str:
    """Of the job for a packed file. Records come first, since a title list beside them only describes them.

    The file is unpacked to its end, so that no job is made of a bad one. Raises BrokenPayloadError.
    """
    found = []
    for member in members_of(file, test_first=False):
        deque(member.chunks, maxlen=0)  # What is wrong with the container is told before what is wrong in it.
        found.append(
            (member.place, kinds.type_of_member(member) if member.place else kinds.content_type_of(member.head))
        )
    types = [content_type for _, content_type in found if content_type]
    if not types:
        raise nothing_to_read(" or ".join(kinds.names), [place for place, _ in found])
    chosen = min(types, key=lambda each: (not kinds.of(each).brings_records, kinds.of(each) is not kinds.records))
    for place, content_type in found:
        if not content_type or not _is_read_with(kinds.of(content_type), kinds.of(chosen)):
            tell(f"{place} will be passed over: it is not read as a {kinds.of(chosen).name}.")
    return chosen
