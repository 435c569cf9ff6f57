"""`--catalogue X`: an SRU URL, an index, or a MARC file that is indexed on the spot."""

from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager, closing
from pathlib import Path

from rich.progress import Progress

from importer.catalogue import Catalogue
from importer.catalogue.local import LocalIndex, is_index
from importer.catalogue.sru import SruCatalogue
from importer.catalogue.sru_client import SruClient
from importer.cli import input_files, terminal
from importer.marc.entry import BrokenPayloadError
from importer.marc.reader import RecordReader
from importer.problem import UsageError
from importer.profiles import Profile
from importer.rules.identity import stated_id, valid_id
from importer.settings import MatchSettings, http_url

_PATIENCE_SECONDS = 15.0


@asynccontextmanager
async def opened_catalogue(
    source: str | None, profile: Profile, settings: MatchSettings, progress: Progress
) -> AsyncIterator[Catalogue | None]:
    async with AsyncExitStack() as stack:
        if source is None:
            yield None
        elif "://" in source:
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
            yield stack.enter_context(closing(_local(Path(source), profile, progress)))


def _local(path: Path, profile: Profile, progress: Progress) -> LocalIndex:
    if not is_index(path):
        index = LocalIndex.create(profile)
        fill_index(index, [path], profile, progress)
        return index
    stored = LocalIndex.open(path, profile)
    if stored.fits_profile():
        return stored
    terminal.note(
        f"{path} was made with another profile or release, so it is read anew. `importer index` saves that time."
    )
    with closing(stored):
        index = LocalIndex.create(profile)
        for record_id, record in stored.records():
            index.add(record_id, record)
    return index


def fill_index(index: LocalIndex, paths: Iterable[Path], profile: Profile, progress: Progress) -> tuple[int, int]:
    """How many records were indexed, and how many could not be read."""
    count = unreadable = renamed = 0
    for path in paths:
        try:
            for entry in RecordReader().read_all(input_files.tracked_chunks(path, progress)):
                if entry.record is None:
                    unreadable += 1
                    terminal.note(f"{path}: record {entry.position} is not in the index. {entry.problem}")
                    continue
                count += 1
                stated = stated_id(entry.record, profile)
                record_id = valid_id(stated, profile) or stated
                if not record_id or record_id in index:
                    record_id, renamed = f"{record_id}#{count}", renamed + 1
                index.add(record_id, entry.record)
        except BrokenPayloadError as error:
            raise UsageError(f"{path} cannot serve as a catalogue. {error}") from None
    if not count and unreadable:
        raise UsageError("The catalogue has no record that can be read.")
    if renamed:
        terminal.note(f"{renamed:,} catalogue records have no id, or another's. Their ids end in # and their position.")
    index.save()
    return count, unreadable
