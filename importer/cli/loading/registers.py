"""`importer list` and `importer erase`."""

from pathlib import Path
from typing import Annotated

import typer

from importer.cli.common.options import AsJson

RegisterName = Annotated[str, typer.Argument(metavar="WHAT", help="Such as locations.", show_default=False)]
CatalogueFile = Annotated[
    Path,
    typer.Option("--from", exists=True, dir_okay=False, show_default=False, help="The embedded catalogue's file."),
]


def list_entries(
    what: RegisterName,
    catalogue: CatalogueFile,
    as_json: AsJson = False,
    output: Annotated[Path, typer.Option(help="Write to this file: .csv, or .json for JSON.")] = Path("-"),
) -> None:
    """List the orders, locations or patrons in an embedded catalogue, as CSV or JSON.

    \b
    Example:
      importer list locations --from catalogue.db
    """
    from importer.cli.loading.register_listing import write_listing

    write_listing(what, catalogue, output, as_json=as_json)


def erase(
    what: RegisterName,
    key: Annotated[str, typer.Argument(help="The entry's id, as `importer list` shows it.", show_default=False)],
    catalogue: CatalogueFile,
) -> None:
    """Erase one patron from an embedded catalogue, leaving no trace in its file.

    \b
    This cannot be undone. Exits with 1 if there is no such entry.
    Example:
      importer erase patrons 1042 --from catalogue.db
    """
    from importer.cli.loading.register_listing import erase_entry

    if not erase_entry(what, key, catalogue):
        raise typer.Exit(1)
