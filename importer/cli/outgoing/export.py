"""`importer export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from importer.cli.common.options import AsJson, Processes
from importer.cli.outgoing.catalogue_options import with_selection

if TYPE_CHECKING:
    from importer.publish.selection import Selection


@with_selection
def export(
    selection: "Selection",
    output: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", readable=False, help="Where the files go. [default: export/PROFILE]"),
    ] = None,
    file_format: Annotated[
        str, typer.Option("--format", metavar="NAME", help="mrc, xml, json, jsonl, mrk or seq.")
    ] = "mrc",
    chunk: Annotated[int | None, typer.Option(metavar="N", min=1, help="The most records in one file.")] = None,
    incremental: Annotated[
        Path | None,
        typer.Option(metavar="STATE_FILE", help="Write only what has changed since the last run with this file."),
    ] = None,
    deleted_records: Annotated[
        bool, typer.Option("--deleted-records", help="Also write each deleted id as a record with leader/05 d.")
    ] = False,
    allow_deletions: Annotated[
        bool, typer.Option("--allow-deletions", help="Go on even if a large share of the records is gone.")
    ] = False,
    name: Annotated[
        str,
        typer.Option("--name", metavar="NAME", show_default=False, help="How file names start. [default: PROFILE]"),
    ] = "",
    as_json: AsJson = False,
    processes: Processes = None,
) -> None:
    """Write a catalogue's records to files, in full or only what has changed.

    \b
    Exits with 0 if all went out, 1 if some records failed or the source was read only in part,
    2 for a wrong call or a large deletion, 3 if the server is away.
    Example:
      importer export catalogue.db --output out --format xml --chunk 10000
      importer export catalogue.db --output out --incremental discovery.state
    """
    from importer.cli.outgoing.exporting import export_now
    from importer.publish.export.request import ExportRequest

    request = ExportRequest(
        selection=selection,
        output=str(output.absolute()) if output else None,
        format=file_format,
        chunk=chunk,
        incremental=str(incremental.absolute()) if incremental else None,
        deleted_records=deleted_records,
        allow_deletions=allow_deletions,
        name=name,
    )
    raise typer.Exit(export_now(request, as_json=as_json, processes=processes))
