"""`importer publish`."""

import typer

from importer.cli.help_pages import Command, Group
from importer.cli.serving import serve

publish = typer.Typer(cls=Group, help="Publish a catalogue over OAI-PMH.", no_args_is_help=True)
publish.command(cls=Command)(serve)
