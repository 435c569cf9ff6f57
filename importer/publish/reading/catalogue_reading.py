"""A source's records, selected and shaped, one at a time."""

from collections import Counter
from collections.abc import AsyncGenerator
from contextlib import aclosing, closing
from datetime import UTC, datetime
from pathlib import Path

from msgspec.structs import replace

from importer.catalogue.local import embedded_path, is_index
from importer.marc.wire import WireRecord
from importer.problem import UsageError
from importer.profiles import Profile, load_profile
from importer.profiles.language.template import Load
from importer.publish.outgoing import Failed, LeftOut, Outgoing
from importer.publish.preparing import FILTERED_OUT
from importer.publish.reading.embedded import EmbeddedSnapshot
from importer.publish.reading.id_list import IdList
from importer.publish.reading.marc_file import MarcFile
from importer.publish.reading.preparing_on_cores import Prepared, Preparing, Read, Write
from importer.publish.reading.seen_ids import SeenIds, seen_ids
from importer.publish.reading.source import Found, Source
from importer.publish.selection import Selection
from importer.rules.identity import stated_id, valid_id
from importer.runtime.cores import Cores

_GIVE_IT_AN_ID = "Give it an id of its own, or name the field that has one as id_field in a profile"
_NOTES = {
    "hidden": "Fields of staff-only holdings and items that were left out: {:,}.",
    "deleted": "Records that go out as they are, though leader/05 marks them as deleted: {:,}. "
    "--marked-deleted omit leaves them out.",
    "no id": "Records with no id of their own: {:,}. They go out now, but could not in an incremental export.",
}


class CatalogueReading:
    """Go through it once, with `async for`. To stop early, use `aclosing(aiter(reading))`.

    Making it raises UsageError. The first step raises UsageError or OutageError if nothing can be read at all.
    What goes wrong later ends the reading, and makes it incomplete.
    """

    def __init__(
        self,
        selection: Selection,
        profile: Profile | None = None,
        *,
        needs_ids: bool = True,
        processes: int | None = 1,
        write: Write | None = None,
    ) -> None:
        """A run that keeps no state needs no ids: a record with none, or a repeated one, then gets a stand-in."""
        self.profile = profile or load_profile(selection.profile)
        self.read_count = 0  # With those that failed or were left out.
        self.left_out: Counter[str] = Counter()  # By reason, such as "staff-only".
        self.unknown_ids: list[str] = []  # Of the file of ids. Known once the reading has ended.
        self._needs_ids = needs_ids
        self._source = _source_of(selection, self.profile)
        load = Load(datetime.now(UTC).date(), Path(selection.shown_source).name)
        preparing = Preparing(selection, self.profile, load, write, is_catalogue=self._source.is_catalogue)
        self._preparer = preparing.preparer
        self._cores = Cores[Read, Prepared](preparing, 1 if selection.is_sru else processes)
        self._listed = None if selection.ids_file is None else IdList(Path(selection.ids_file), self.profile)
        self._unmet_ids = set(self._preparer.named_ids)
        self._tally: Counter[str] = Counter()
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
        with seen_ids() as seen, closing(self._cores):
            async with aclosing(self._read()) as records, aclosing(self._cores.results(records)) as results:
                async for read, prepared in results:
                    self.read_count += 1
                    result = self._of_prepared(prepared, read[1], seen) if isinstance(read, tuple) else prepared
                    if isinstance(result, LeftOut):
                        self.left_out[result.reason] += 1
                    else:
                        yield result
        self._finish()

    async def _read(self) -> AsyncGenerator[Read, None]:
        async with aclosing(self._source.records()) as records:
            async for found in records:
                yield self._of_failed(found) if isinstance(found, Failed) else self._of_found(found)

    def _of_failed(self, failed: Failed) -> Failed | LeftOut:
        if failed.id is None:
            return failed
        self._unmet_ids.discard(failed.id)
        is_listed = not self._listed or self._listed.take(failed.id)
        return failed if is_listed and self._preparer.allows_id(failed.id) else FILTERED_OUT

    def _of_found(self, found: Found) -> Read:
        record_id = found.id or self._id_in(found.record)
        self._unmet_ids.discard(record_id)
        if self._listed and not self._listed.take(record_id):
            return FILTERED_OUT
        return record_id, found

    def _of_prepared(self, result: Prepared, found: Found, seen: SeenIds) -> Prepared:
        if isinstance(result, LeftOut):
            return result
        if not found.id:
            result = self._told_apart(result, found, seen)
        if isinstance(result, Outgoing):
            self._tally["hidden"] += result.hidden_fields
            if result.record.leader[5] == "d":
                self._tally["deleted"] += 1
        return result

    def _id_in(self, record: WireRecord) -> str:
        """An id that the catalogue would not give still tells its record apart."""
        stated = stated_id(record, self.profile)
        return valid_id(stated, self.profile) or stated

    def _told_apart(self, result: Outgoing | Failed, found: Found, seen: SeenIds) -> Outgoing | Failed | LeftOut:
        digest = result.digest if isinstance(result, Outgoing) else b""
        if not result.id:
            cause = f"It has no id in {self.profile.identity.id_field}"
        elif earlier := seen.earlier(result.id, found.position, digest):
            cause = f"Its id, {result.id}, is also that of record {earlier[0]}"
            if self._source.can_shift:
                self._source.mistrust(f"The server gave the id {result.id} twice, so it may have missed another.")
            if digest == earlier[1] and (self._needs_ids or self._source.can_shift):
                return LeftOut("repeated exactly")
        else:
            return result
        if isinstance(result, Failed):
            return replace(result, id=None)
        if self._needs_ids:
            return Failed(None, f"record {found.position}", f"{cause}. {_GIVE_IT_AN_ID}.")
        self._tally["no id"] += 1
        return replace(result, id=f"{result.id} (record {found.position})".lstrip())

    def _finish(self) -> None:
        self._has_ended = True
        self.notes.extend(_NOTES[name].format(count) for name, count in self._tally.items() if count)
        if self._unmet_ids and self.is_complete:
            self.notes.append(f"The source lacks what --id names: {', '.join(sorted(self._unmet_ids))}.")
        if self._listed:
            self.unknown_ids = self._listed.unknown
            self.notes.extend(self._listed.notes)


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
