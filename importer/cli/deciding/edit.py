"""`importer edit`."""

from pathlib import Path
from typing import Annotated

import typer

from importer.cli.common.options import AsJson, Encoding, InputFiles, ListAll, ProfileName, RejectedFile, ReportFile


def edit(
    files: InputFiles,
    profile: ProfileName,
    output: Annotated[Path | None, typer.Option(help="Write the records, in this extension's format.")] = None,
    show: Annotated[bool, typer.Option("--show", help="Print each record's changes, with their rules.")] = False,
    as_json: AsJson = False,
    report: ReportFile = None,
    rejected: RejectedFile = None,
    encoding: Encoding = "",
    list_all: ListAll = False,
) -> None:
    """Make a profile's edits alone, with no checks or matching.

    \b
    With neither --output nor --report, the changes are only shown.
    Exits with 0 if every record is edited or skipped, 1 if some cannot be, 2 for a wrong call.
    Example:
      importer edit vendor.mrc --profile rules.toml
      importer edit vendor.mrc --profile rules.toml --output edited.mrc
    """
    from importer.cli.deciding.editing import EditOptions, edit_files
    from importer.cli.files.outputs import Destinations

    shows = show or not (output or report)
    options = EditOptions(profile, Destinations(output, report, rejected), encoding, as_json, shows, list_all)
    if not edit_files(files, options):
        raise typer.Exit(1)
