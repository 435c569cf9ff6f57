"""`importer doctor` and `importer profile`."""

from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Annotated

import typer

from importer.cli.common.help_pages import Command, Group
from importer.cli.common.options import AsJson

if TYPE_CHECKING:
    from importer.control.check_result import CheckResult

profiles = typer.Typer(
    cls=Group, help="Look at profiles, which hold a library's rules.", no_args_is_help=True, rich_markup_mode=None
)


def doctor(
    catalogue: Annotated[
        str | None, typer.Option(metavar="URL", help="Try only this SRU server. No other server or setting is needed.")
    ] = None,
    profile: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE",
            envvar="PROFILE",
            help="A profile's name or TOML file. [default: the worker's, or marc21 with --catalogue]",
        ),
    ] = None,
    record: Annotated[
        str, typer.Option(metavar="ID", show_default=False, help="A catalogue record to try, besides those it finds.")
    ] = "",
    as_json: AsJson = False,
) -> None:
    """Check the worker's settings and each server, and prove that the profile fits the catalogue.

    It reads real records, finds them again by their ids and by each index, and names the profile key to change.
    If Kafka is set, it tries the broker, the topics and the schema registry too.

    \b
    Exits with 1 if anything fails.
    Example:
      importer doctor --catalogue http://koha.example.org:9998/biblios --profile koha
    """
    import asyncio
    import sys

    from importer.cli.common import terminal
    from importer.control.health import examine_catalogue
    from importer.runtime.logs import configure_logging

    async def findings() -> list["CheckResult"]:
        if catalogue is None:
            results = _examine_services(profile, record)
        else:
            results = examine_catalogue(catalogue, profile or "marc21", record)
        found = []
        async for finding in results:
            found.append(finding)
            if not as_json:
                print(finding, flush=True)  # A slow catalogue takes a minute or more.
        return found

    configure_logging("error", sys.stderr)
    found = asyncio.run(findings())
    is_well = all(finding.ok for finding in found)
    if as_json:
        terminal.print_json({"ok": is_well, "checks": found})
    raise typer.Exit(0 if is_well else 1)


async def _examine_services(profile: str | None, record: str) -> AsyncIterator["CheckResult"]:
    import os

    from importer.cli.services.kafka import examine_kafka, is_kafka_set
    from importer.control.health import examine

    has_worker = not is_kafka_set() or bool(os.environ.get("SRU_URL"))  # The Kafka service needs no catalogue.
    if has_worker:
        async for finding in examine(profile, record):
            yield finding
    if is_kafka_set():
        for finding in await examine_kafka(with_stores=not has_worker):
            yield finding


@profiles.command(cls=Command)
def show(name: Annotated[str, typer.Argument(help="A profile's name or TOML file.")], as_json: AsJson = False) -> None:
    """Print a profile with its comments, to start your own from. --json prints every value that is in force.

    \b
    Example:
      importer profile show marc21 > ours.toml
    """
    import json

    from importer.profiles import as_values, load_profile, profile_text
    from importer.profiles.section import kind_sections

    profile = load_profile(name)
    if not as_json:
        print(profile_text(name).rstrip())
        return
    profile.kind_sections.update({key: profile.section(section) for key, section in kind_sections().items()})
    print(json.dumps(as_values(profile), ensure_ascii=False, separators=(",", ":")))
