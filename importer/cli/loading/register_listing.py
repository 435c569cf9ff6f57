"""What a register holds: written out, or erased."""

import csv
import io
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

from importer.catalogue import local
from importer.cli.common import terminal
from importer.cli.files.output_files import OutputFile, refuse_overwriting
from importer.cli.files.output_names import OutputName
from importer.kinds import register_store
from importer.kinds.listed import KINDS
from importer.kinds.register import Register
from importer.problem import UsageError, excerpt
from importer.report.files import as_cell

_LOCK_SECONDS = 30


def write_listing(what: str, catalogue: Path, output: Path, *, as_json: bool) -> None:
    register, name = _register_named(what), OutputName.parse(output)
    refuse_overwriting([catalogue], output)
    rows = register_store.stored_rows(catalogue, register)
    with OutputFile(name, is_private=register.is_private) as listing:
        if as_json or name.path.suffix.lower() in (".json", ".jsonl"):
            listing.file.writelines(msgspec.json.encode(row) + b"\n" for row in rows)
        else:
            # The byte order mark is how Excel knows that it is UTF-8.
            _write_csv(listing.file, register.columns, rows, "utf-8" if name.is_stream else "utf-8-sig")
        listing.publish()
    if not name.is_stream:
        terminal.note(f"Wrote the {register.name} to {name}.")


def erase_entry(what: str, key: str, catalogue: Path) -> bool:
    """Whether there was such an entry. The key is never repeated, since it may be personal."""
    register = _register_named(what)
    if not register.can_erase:
        raise UsageError(f"The {register.name} cannot be erased one by one. Load a file that corrects them.")
    try:
        with closing(sqlite3.connect(catalogue.resolve(), timeout=_LOCK_SECONDS, isolation_level=None)) as database:
            local.format_of(database)
            with database:
                database.execute("BEGIN IMMEDIATE")
                is_there = register.name in local.register_versions(database)
                was_found = is_there and register_store.erase(database, register, key)
            is_clean = register_store.empty_log(database)
    except sqlite3.DatabaseError as error:
        remedy = "Check that it is an embedded catalogue that you may write to, and try again"
        raise UsageError(f"Cannot erase from {catalogue}: {error}. {remedy}.") from None
    if not is_clean:
        raise UsageError(
            f"The entry is not among the {register.name} now, but another process is reading {catalogue}, "
            "so a trace of it may remain. Run this again once that process has finished."
        )
    if was_found:
        print(f"Erased the entry from the {register.name} in {catalogue}.")
    else:
        terminal.note(f"None of the {register.name} in {catalogue} has that id. `importer list` shows the ids.")
    return was_found


def _register_named(what: str) -> Register:
    registers = KINDS.registers
    if found := registers.get(what.lower()) or registers.get(f"{what.lower()}s"):
        return found
    raise UsageError(f"A catalogue keeps no {excerpt(what)}. Give one of: {', '.join(registers)}.")


def _write_csv(file: BinaryIO, columns: Sequence[str], rows: Iterable[Mapping[str, Any]], encoding: str) -> None:
    text = io.TextIOWrapper(file, encoding, newline="")
    try:
        writer = csv.writer(text)
        writer.writerow(columns)
        writer.writerows([as_cell(row.get(column)) for column in columns] for row in rows)
    finally:
        text.detach()
