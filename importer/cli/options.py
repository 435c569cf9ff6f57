"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ProfileName = Annotated[str, typer.Option("--profile", envvar="PROFILE", help="A profile's name or TOML file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, one object a line.")]
CatalogueSource = Annotated[
    str | None, typer.Option("--catalogue", help="Match against this SRU URL, MARC file, or `importer index` file.")
]
InputFiles = Annotated[list[Path], typer.Argument(metavar="FILE...", exists=True, dir_okay=False, show_default=False)]
