"""`importer check`."""

from pathlib import Path
from typing import Annotated

import typer

from importer.cli.common.options import (
    AsJson,
    CatalogueSource,
    Decisions,
    Encoding,
    InputFiles,
    ListAll,
    Processes,
    ProfileName,
    RejectedFile,
    ReportFile,
)
from importer.cli.deciding.early_helpers import early_helpers


def check(
    files: InputFiles,
    profile: ProfileName = "marc21",
    as_json: AsJson = False,
    output: Annotated[Path | None, typer.Option(help="Write the accepted records, in this extension's format.")] = None,
    catalogue: CatalogueSource = None,
    unique: Annotated[bool, typer.Option("--unique", help="Find the duplicates within the files.")] = False,
    merge: Annotated[bool, typer.Option("--merge", help="Merge each match into its catalogue record.")] = False,
    decisions: Decisions = None,
    report: ReportFile = None,
    rejected: RejectedFile = None,
    encoding: Encoding = "",
    list_all: ListAll = False,
    processes: Processes = None,
) -> None:
    """Check MARC files as the worker would, with no server.

    \b
    Exits with 0 if every record passes, 1 if some do not, 2 for a wrong call.
    Example:
      importer check vendor.mrc --output accepted.xml
      importer check vendor.mrc --catalogue https://catalogue.example.org/sru
    """
    with early_helpers(files, catalogue, processes):
        import asyncio

        from importer.cli.deciding.checking import CheckOptions, check_files
        from importer.cli.files.outputs import Destinations

        destinations = Destinations(output, report, rejected)
        options = CheckOptions(
            profile,
            as_json,
            destinations,
            catalogue,
            unique,
            merge,
            settings={"encoding": encoding},
            lists_all=list_all,
            decisions=decisions,
            processes=processes,
        )
        if not asyncio.run(check_files(files, options)):
            raise typer.Exit(1)
