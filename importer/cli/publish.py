"""`importer publish`."""

import typer

from importer.cli.help_pages import Group

publish = typer.Typer(cls=Group, help="Publish a catalogue over OAI-PMH.", no_args_is_help=True)
