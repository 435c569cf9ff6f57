"""`importer load` and `importer undo`."""

from pathlib import Path
from typing import Annotated

import typer

from importer.cli.common.options import (
    AsJson,
    CatalogueSource,
    Decisions,
    DryRun,
    Encoding,
    InputFiles,
    ListAll,
    Processes,
    ProfileName,
    RejectedFile,
    ReportFile,
)
from importer.cli.deciding.early_helpers import early_helpers

Into = Annotated[
    str,
    typer.Option(
        "--into",
        metavar="TARGET",
        show_default=False,
        help="An embedded catalogue's path or file: URL, koha+https://USER:PASSWORD@HOST, or folder:PATH.",
    ),
]
JournalFile = Annotated[
    Path | None,
    typer.Option(
        "--journal",
        help="Where loads into Koha or a folder are recorded. [default: ~/.local/state/importer/journal.db]",
    ),
]


def load(
    files: InputFiles,
    into: Into,
    profile: ProfileName = "marc21",
    dry_run: DryRun = False,
    as_json: AsJson = False,
    output: Annotated[Path | None, typer.Option(help="Write the loaded records, in this extension's format.")] = None,
    catalogue: CatalogueSource = None,
    unique: Annotated[bool, typer.Option("--unique", help="As in check. A load always looks for duplicates.")] = False,
    merge: Annotated[bool, typer.Option("--merge", help="Merge each match into its catalogue record.")] = False,
    decisions: Decisions = None,
    report: ReportFile = None,
    rejected: RejectedFile = None,
    encoding: Encoding = "",
    list_all: ListAll = False,
    processes: Processes = None,
    journal: JournalFile = None,
) -> None:
    """Check and match MARC files, and load them into a catalogue.

    \b
    An embedded catalogue is made if it is absent, and is matched against. Any other target needs --catalogue.
    If a load is stopped, the same command finishes it.
    Exits with 0 if every record passes, 1 if some do not, 2 for a wrong call.
    Example:
      importer load vendor.mrc --into catalogue.db --merge
    """
    with early_helpers(files, catalogue, processes):
        import asyncio

        from importer.cli.deciding.checking import CheckOptions
        from importer.cli.files.outputs import Destinations
        from importer.cli.loading.load_targets import TargetName
        from importer.cli.loading.record_loading import load_files

        options = CheckOptions(
            profile,
            as_json,
            Destinations(output, report, rejected),
            catalogue,
            unique,
            merge,
            settings={"encoding": encoding},
            lists_all=list_all,
            decisions=decisions,
            processes=processes,
        )
        if not asyncio.run(load_files(files, options, TargetName(into, journal), is_dry_run=dry_run)):
            raise typer.Exit(1)


def undo(
    into: Into,
    load: Annotated[
        str | None,
        typer.Argument(help="The load's name. Without it, the latest that changed anything.", show_default=False),
    ] = None,
    list_loads: Annotated[bool, typer.Option("--list", help="List the target's loads, and undo none.")] = False,
    profile: ProfileName = "marc21",
    as_json: AsJson = False,
    journal: JournalFile = None,
) -> None:
    """Delete what a load created, and restore what it changed.

    \b
    A record that has been edited since is left as it is, and named.
    Exits with 0 if all was undone, 1 if some records were left, 2 for a wrong call.
    Example:
      importer undo --into catalogue.db
    """
    import asyncio

    from importer.cli.loading import undoing
    from importer.cli.loading.load_targets import TargetName

    target = TargetName(into, journal)
    if list_loads:
        asyncio.run(undoing.list_loads(target, profile))
    elif not asyncio.run(undoing.undo(load, target, profile, as_json=as_json)):
        raise typer.Exit(1)
