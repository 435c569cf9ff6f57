"""`importer patrons`."""

from pathlib import Path
from typing import Annotated

import typer

from importer.cli.common import options


def patrons(
    file: Annotated[Path, options.input_file("The patron file, as XML, CSV or .xlsx.")],
    into: options.IntoFile = None,
    add_unmatched: Annotated[
        bool, typer.Option("--add-unmatched", help="Create the patrons whose id is unknown or missing.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what --into would do, and change nothing.")] = False,
    report: options.ReportFile = None,
    rejected: options.RejectedFile = None,
    encoding: options.Encoding = "",
    profile: options.ProfileName = "marc21",
    as_json: options.AsJson = False,
    list_all: options.ListAll = False,
) -> None:
    """Load the registrar's patron file into an embedded catalogue.

    \b
    A patron whose id is known is updated. The others are rejected, unless --add-unmatched is given.
    No report shows a patron's values. Exits with 1 if an entry is rejected or fails.
    Example:
      importer patrons registrar.xml --into catalogue.db --add-unmatched --rejected refused.xml
    """
    from importer.cli.loading.register_loading import run_command
    from importer.kinds.patrons.steps import ADD_UNMATCHED, PATRONS

    run_command(
        PATRONS,
        [file],
        into=into,
        profile=profile,
        as_json=as_json,
        report=report,
        rejected=rejected,
        encoding=encoding,
        dry_run=dry_run,
        list_all=list_all,
        settings={ADD_UNMATCHED.setting: add_unmatched},
    )
