"""Harvesting to a file."""

import re
import sqlite3
from contextlib import aclosing, closing
from pathlib import Path
from urllib.parse import urlsplit

import msgspec

from importer.cli.common import terminal
from importer.cli.files import output_files
from importer.cli.files.output_names import OutputName
from importer.harvest.api import HarvestError, Visit
from importer.harvest.downloads import Downloader
from importer.harvest.record_identity import with_source_id
from importer.harvest.source import Source, source_of
from importer.harvest.source_kinds import completed, kind_named
from importer.kinds.listed import KINDS
from importer.marc.entry import UnwritableError
from importer.marc.formats import format_of
from importer.marc.wire import WireRecord
from importer.marc.writer import RecordWriter
from importer.problem import counted


async def fetch_to_file(url: str, name: str | None, given: dict[str, object], output: Path) -> bool:
    """Whether every record that was found is in the file. A failed harvest writes none."""
    output_files.refuse_overwriting([Path(url)], output)
    output_name = OutputName.parse(output)
    form = format_of(output_name.with_format(for_a_stream=".xml"))
    name = name or _name_from(url)
    # A temporary database on disk, because a list may repeat a record and the last version holds.
    with closing(sqlite3.connect("")) as found, output_files.OutputFile(output_name) as written:
        found.execute("create table records (key text primary key, record blob)")
        try:
            is_whole = await _collect(await completed(source_of(given | {"name": name, "url": url}), KINDS), found)
        except HarvestError as error:
            terminal.note(str(error))
            return False
        writer = RecordWriter(written.file, form)
        for key, data in found.execute("select key, record from records where record is not null order by rowid"):
            try:
                if warning := writer.write(msgspec.json.decode(data, type=WireRecord)):
                    terminal.note(f"{key}: warning: {warning}")
            except UnwritableError as error:
                terminal.note(f"{key} was left out: {error}. Write .json to keep it.")
                is_whole = False
        if not writer.count and not is_whole and written.replaces_a_file:
            terminal.note(f"{output_name} was left as it was, since there is no record to write.")
            return False
        writer.finish()
        written.publish()
        deleted = found.execute("select count(*) from records where record is null").fetchone()[0]
    terminal.note(f"Wrote {counted(writer.count, 'record')} to {output_name}.")
    if deleted:
        terminal.note(f"The source has deleted {deleted:,}.")
    return is_whole


def _name_from(url: str) -> str:
    try:
        host_or_file = urlsplit(url).hostname or Path(url).stem
    except ValueError:  # The address itself is refused later, with its remedy.
        host_or_file = ""
    return re.sub("[^A-Za-z0-9.-]+", "-", host_or_file).strip("-.")[:64] or "source"


async def _collect(source: Source, database: sqlite3.Connection) -> bool:
    is_whole = True
    async with aclosing(Downloader(source.url, allow_private=source.allow_private)) as web:
        visit = Visit(
            source.url,
            source.options,
            {},
            web,
            terminal.note,
            other_type_of=KINDS.other_type_of,
            encoding=source.encoding,
        )
        async for found in kind_named(source.kind)(visit):
            if found.record or found.is_deleted:
                data = found.record and msgspec.json.encode(with_source_id(found.record, source.name, found.key))
                database.execute("insert or replace into records values (?, ?)", (found.key, data))
                continue
            is_whole = False
            if found.whole_file:
                kind = KINDS.of(found.content_type)
                terminal.note(f"{found.key} is a {kind.name} and was left out. `importer {kind.command}` reads it.")
    return is_whole
