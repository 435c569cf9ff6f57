"""`importer doctor` and `importer profile`."""

from typing import Annotated

import typer

from importer.cli.help_pages import Command, Group
from importer.cli.options import AsJson

profiles = typer.Typer(
    cls=Group, help="Look at profiles, which hold a library's rules.", no_args_is_help=True, rich_markup_mode=None
)


def doctor(as_json: AsJson = False) -> None:
    """Check the worker's settings, each server, and each SRU index that the profile names.

    \b
    Exits with 1 if anything fails.
    Example:
      importer doctor
    """
    import asyncio
    import sys

    from importer.cli import terminal
    from importer.control.health import CheckResult, examine
    from importer.runtime.logs import configure_logging

    async def findings() -> list[CheckResult]:
        return [finding async for finding in examine()]

    configure_logging("error", sys.stderr)
    found = asyncio.run(findings())
    is_well = all(finding.ok for finding in found)
    if as_json:
        terminal.print_json({"ok": is_well, "checks": found})
    else:
        print(*found, sep="\n")
    raise typer.Exit(0 if is_well else 1)


@profiles.command(cls=Command)
def show(name: Annotated[str, typer.Argument(help="A profile's name or TOML file.")], as_json: AsJson = False) -> None:
    """Print a profile with its comments, to start your own from. --json prints every value that is in force.

    \b
    Example:
      importer profile show marc21 > ours.toml
    """
    import json

    from importer.profiles import as_values, load_profile, profile_text

    profile = load_profile(name)
    print(
        json.dumps(as_values(profile), ensure_ascii=False, separators=(",", ":"))
        if as_json
        else profile_text(name).rstrip()
    )
