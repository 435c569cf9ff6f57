"""`--catalogue X`: an SRU URL, an index, or a MARC file that is indexed on the spot."""

import sqlite3
import tempfile
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import AsyncExitStack, aclosing, asynccontextmanager, closing, contextmanager, suppress
from itertools import chain, islice
from pathlib import Path

from rich.progress import Progress

from importer.catalogue import Catalogue
from importer.catalogue.filling import RowMaking
from importer.catalogue.local import LOADED_FORMAT, LocalIndex, Row, connect_to_read, embedded_path, format_of, is_index
from importer.cli.common import interrupts, terminal
from importer.cli.files import input_files
from importer.containers.member import Member
from importer.containers.unpacking import members_of
from importer.marc.entry import BrokenPayloadError, Entry
from importer.marc.wire import WireRecord
from importer.problem import UsageError, counted
from importer.profiles import Profile
from importer.rules.identity import stated_id, valid_id
from importer.runtime.cores import Cores
from importer.settings import MatchSettings, http_url

_PATIENCE_SECONDS = 15.0
_SQLITE = b"SQLite format 3\0"
_EMPTY = "The catalogue {} holds no records, so nothing can match it. Check that its export went well."


@asynccontextmanager
async def opened_catalogue(
    source: str | None, profile: Profile, settings: MatchSettings, progress: Progress, processes: int | None = 1
) -> AsyncIterator[Catalogue | None]:
    if source and source.lower().startswith("file:"):
        source = str(embedded_path(source) or source)
    async with AsyncExitStack() as stack:
        if source is None:
            yield None
        elif "://" in source:
            from importer.catalogue.sru import SruCatalogue  # Its HTTP libraries are slow to import.
            from importer.catalogue.sru_client import SruClient

            try:
                url = http_url(source)
            except ValueError as error:
                raise UsageError(f"--catalogue is not valid. {error}.") from None
            client = SruClient(
                url,
                profile.sru,
                concurrency=settings.sru_concurrency,
                timeout=settings.sru_timeout,
                patience=_PATIENCE_SECONDS,
            )
            stack.push_async_callback(client.close)
            yield SruCatalogue(client, profile)
        else:
            with room_for_index(f"a temporary index of {source}"), interrupts.interruptible():
                index = await _local(Path(source), profile, progress, stack, processes)
            yield stack.enter_context(closing(index))


@contextmanager
def room_for_index(name: object) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise UsageError(f"Cannot write {name}: {error}. Check that the disk has room, and try again.") from None


async def _local(
    path: Path, profile: Profile, progress: Progress, stack: AsyncExitStack, processes: int | None
) -> LocalIndex:
    name = input_files.shown(path)
    with input_files.opened(path, progress) as file, _as_catalogue(name):
        members = members_of(file)
        first = list(islice(members, 1))
        if not (first and first[0].head.startswith(_SQLITE)):
            index = LocalIndex.create(profile, with_filter=False)
            with closing(_Filling(index, profile, processes)) as filling:
                await filling.add_file(name, chain(first, members))
            filling.finish()
            return index
        if input_files.is_pipe(path) or not is_index(path):  # SQLite needs a plain file.
            path = _plain_copy(first[0], stack)
        for other in members:
            terminal.note(f"{name}: {other.place} was passed over: only the index is read.")
    return _stored(LocalIndex.open(path, profile), name, profile)


def _plain_copy(member: Member, stack: AsyncExitStack) -> Path:
    path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "catalogue.db")
    with path.open("wb") as copy:
        copy.writelines(member.chunks)
    return path


def _stored(stored: LocalIndex, name: str, profile: Profile) -> LocalIndex:
    if next(stored.records(), None) is None:
        terminal.note(_EMPTY.format(name))
    if stored.fits_profile():
        return stored
    remedy = "A load with this profile" if stored.is_loaded_into else "`importer index`"
    terminal.note(f"{name} was made with another profile or release, so it is read anew. {remedy} saves that time.")
    with closing(stored):
        return stored.refiled_copy()


def refuse_replacing_loaded(path: Path) -> None:
    """An index can be made again from its files. What was loaded into it cannot."""
    if path.is_file() and is_index(path):
        with closing(connect_to_read(path)) as database, suppress(sqlite3.DatabaseError):
            if format_of(database) == LOADED_FORMAT:
                raise UsageError(
                    f"{path} is a catalogue that has been loaded into, and an index would replace all that it holds. "
                    "Add to it with `importer load`, choose another --output, or delete it first."
                )
    if not path.exists():  # SQLite would take the log of a deleted catalogue for the new file's.
        Path(f"{path}-wal").unlink(missing_ok=True)


async def fill_index(
    index: LocalIndex, paths: list[Path], profile: Profile, progress: Progress, encoding: str, processes: int | None
) -> tuple[int, int]:
    """How many records were indexed, and how many could not be read."""
    with closing(_Filling(index, profile, processes, encoding)) as filling:
        for path in paths:
            name = input_files.shown(path)
            with input_files.opened(path, progress) as file, _as_catalogue(name):
                await filling.add_file(name, members_of(file))
    filling.finish()
    return filling.count, filling.unreadable


class _Filling:
    def __init__(self, index: LocalIndex, profile: Profile, processes: int | None, encoding: str = "") -> None:
        self.index, self._profile, self._encoding = index, profile, encoding
        self.count = self.unreadable = self._renamed = 0
        self._cores = Cores[Entry, Row | None](RowMaking(profile), processes)

    def close(self) -> None:
        self._cores.close()

    async def add_file(self, name: str, members: Iterable[Member]) -> None:
        reader = input_files.record_reader(self._encoding)

        async def entries() -> AsyncIterator[Entry]:
            for entry in reader.read(members):
                yield entry

        async with aclosing(self._cores.results(entries())) as rows:
            async for entry, row in rows:
                if entry.record and row:
                    self._add(entry.record, row)
                else:
                    self.unreadable += 1
                    terminal.note(f"{name}: record {entry.position} is not in the index. {entry.problem}")
        input_files.tell_notes(name, reader)
        if not reader.count:
            terminal.note(_EMPTY.format(name))

    def _add(self, record: WireRecord, row: Row) -> None:
        self.count += 1
        stated = stated_id(record, self._profile)
        record_id = valid_id(stated, self._profile) or stated
        if not record_id or record_id in self.index:
            record_id = f"{record_id}#{self.count}"
            self._renamed += 1
        self.index.add_row(record_id, row)

    def finish(self) -> None:
        if not self.count and self.unreadable:
            raise UsageError("The catalogue has no record that can be read.")
        if self._renamed:
            terminal.note(
                f"For {counted(self._renamed, 'catalogue record')} with no id, or with another's, "
                "the id that is shown ends in # and the record's position."
            )
        self.index.save()


@contextmanager
def _as_catalogue(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPayloadError as error:
        raise UsageError(f"{name} cannot serve as a catalogue. {error}") from None
