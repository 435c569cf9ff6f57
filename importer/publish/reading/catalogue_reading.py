"""A source's records, selected and shaped, one at a time."""

import asyncio
from collections import Counter
from collections.abc import AsyncGenerator
from contextlib import aclosing
from pathlib import Path

from importer.catalogue.local import embedded_path, is_index
from importer.problem import UsageError
from importer.profiles import Profile, load_profile
from importer.publish.outgoing import Failed, Outgoing, content_digest
from importer.publish.reading.embedded import EmbeddedSnapshot
from importer.publish.reading.marc_file import MarcFile
from importer.publish.reading.seen_ids import seen_ids
from importer.publish.reading.source import Source
from importer.publish.selection import Selection
from importer.rules.identity import stated_id

_RECORDS_BETWEEN_PAUSES = 64  # In a pause, a lease is renewed or the run is cancelled.


class CatalogueReading:
    """Go through it once, with `async for`. To stop early, use `aclosing(aiter(reading))`.

    Making it raises UsageError. The first step raises UsageError or OutageError if nothing can be read at all.
    What goes wrong later ends the reading, and makes it incomplete.
    """

    def __init__(self, selection: Selection, profile: Profile | None = None, *, needs_ids: bool = True) -> None:
        """A run that keeps no state needs no ids: a record with none, or a repeated one, then gets a stand-in."""
        self.profile = profile or load_profile(selection.profile)
        self.read_count = 0  # With those that failed or were left out.
        self.left_out: Counter[str] = Counter()  # By reason, such as "staff-only".
        self.unknown_ids: list[str] = []  # Of the file of ids. Known once the reading has ended.
        self._needs_ids = needs_ids
        self._source = _source_of(selection, self.profile)
        self._has_ended = False

    @property
    def total(self) -> int | None:
        """Of the source, before filters. Known from the first record on, but never for a file."""
        return self._source.total

    @property
    def share_read(self) -> float:
        """From 0 to 1, also for a file."""
        return 1.0 if self.is_complete else self._source.share_read

    @property
    def is_complete(self) -> bool:
        """Only then is a record that was not given really gone."""
        return not self.why_incomplete

    @property
    def why_incomplete(self) -> str:
        return self._source.doubt or ("" if self._has_ended else "The reading was stopped before its end.")

    @property
    def had_outage(self) -> bool:
        """Whether it broke off because the server went away."""
        return self._source.had_outage

    @property
    def notes(self) -> list[str]:
        """Sentences for the report. They do not repeat `left_out` or `unknown_ids`."""
        return self._source.notes

    async def __aiter__(self) -> AsyncGenerator[Outgoing | Failed, None]:
        with seen_ids() as seen:
            async with aclosing(self._source.records()) as records:
                async for found in records:
                    self.read_count += 1
                    if self.read_count % _RECORDS_BETWEEN_PAUSES == 0:
                        await asyncio.sleep(0)
                    if isinstance(found, Failed):
                        yield found
                    elif not (record_id := found.id or stated_id(found.record, self.profile)):
                        yield Failed(None, f"record {found.position}", "It has no id.")
                    elif earlier := seen.earlier_position(record_id, found.position):
                        yield Failed(None, f"record {found.position}", f"Its id is that of record {earlier}.")
                    else:
                        yield Outgoing(record_id, found.record, found.record, content_digest(found.record))
        self._has_ended = True


def _source_of(selection: Selection, profile: Profile) -> Source:
    if selection.is_sru:
        from importer.publish.reading.sru import SruResult  # Its HTTP libraries are slow to import.

        return SruResult(selection.source, selection.query, profile)
    if selection.query:
        raise UsageError("--query is for an SRU URL. To choose among a file's records, use --where.")
    path = embedded_path(selection.source) if selection.source.lower().startswith("file:") else None
    path = path or Path(selection.source)
    try:
        path.stat()
        is_database = not path.is_fifo() and is_index(path)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}. Give a MARC file, a catalogue's file or an SRU URL.") from None
    return EmbeddedSnapshot(path) if is_database else MarcFile(path, selection.encoding)
