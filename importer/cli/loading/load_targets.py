"""`--into X`: the target of `importer load` and `importer undo`, with the journal of its loads."""

import fcntl
import os
import sqlite3
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from importer.catalogue import Catalogue
from importer.catalogue.local import embedded_path
from importer.cli.common import interrupts, terminal
from importer.load.destinations import open_destination
from importer.load.embedded import EmbeddedDestination
from importer.load.file_journal import FileJournal, usual_journal
from importer.load.load_list import LoadList
from importer.load.receipt_book import ReceiptBook
from importer.load.writes import Destination
from importer.problem import UsageError
from importer.profiles import Profile
from importer.runtime.logs import masked_address


@dataclass(frozen=True)
class TargetName:
    url: str
    journal: Path | None

    @property
    def embedded(self) -> Path | None:
        return embedded_path(self.url)

    @property
    def shown(self) -> str:
        return masked_address(self.url) if "://" in self.url else self.url

    @property
    def journal_file(self) -> Path:
        if self.embedded and self.journal:
            raise UsageError("An embedded catalogue keeps its own journal. Leave --journal out.")
        return self.embedded or self.journal or usual_journal()

    @property
    def in_journal(self) -> str:
        """Without its password, and the same from every working folder."""
        if self.embedded:
            return ""
        return self.shown.rstrip("/") if "://" in self.url else str(Path(self.url.removeprefix("folder:")).resolve())


@dataclass(frozen=True)
class OpenedTarget:
    destination: Destination
    book: ReceiptBook
    loads: LoadList


@asynccontextmanager
async def opened_target(
    name: TargetName, profile: Profile, catalogue: Catalogue | None, *, is_undoing: bool = False
) -> AsyncIterator[OpenedTarget]:
    path = name.journal_file
    async with AsyncExitStack() as stack:
        stack.enter_context(_journal_failures(path))
        destination: Destination
        if name.embedded:
            destination = await EmbeddedDestination.open(path, profile, is_undoing=is_undoing)
            stack.push_async_callback(destination.close)
            journal = stack.enter_context(closing(FileJournal(path)))
        else:
            journal = stack.enter_context(closing(FileJournal.open(path)))
            destination = await open_destination(name.url, profile, journal, catalogue)
            stack.push_async_callback(destination.close)
        stack.enter_context(_one_at_a_time(path))
        yield OpenedTarget(destination, journal.book, LoadList(journal.database, name.in_journal))


@contextmanager
def _journal_failures(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        raise UsageError(f"Cannot use {path}: {error}. Check that the disk has room, and try again.") from None


@contextmanager
def _one_at_a_time(journal: Path) -> Iterator[None]:
    """Two loads at once could both find a book to be new. The lock ends with its process, however that ends."""
    path = Path(f"{journal.resolve()}-lock")
    while True:
        with path.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                terminal.note(f"Waiting for another load or undo, which is using {journal}.")
                with interrupts.interruptible():
                    fcntl.flock(file, fcntl.LOCK_EX)
            if not os.fstat(file.fileno()).st_nlink:  # Its last holder removed it, and a newcomer may have a new one.
                continue
            try:
                yield
            finally:
                path.unlink(missing_ok=True)
            return
