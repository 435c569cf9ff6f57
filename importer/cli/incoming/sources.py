"""`importer source`, `importer harvest` and `importer fetch`."""

from pathlib import Path
from typing import Annotated

import typer

from importer.cli.common import options
from importer.cli.common.help_pages import Command, Group
from importer.cli.common.kind_options import CommandWithKindFlags, ReadAs, content_type_for, settings_given
from importer.cli.scheduled import schedule_options
from importer.problem import UsageError

sources = typer.Typer(cls=Group, help="Register and run the sources that are harvested.", no_args_is_help=True)
Name = Annotated[str, typer.Argument(help="The source's name, which is also the prefix of its 035.")]
Url = Annotated[str, typer.Argument(help="An OAI-PMH repository, a feed, a folder, or a file, packed or not.")]
Kind = Annotated[str, typer.Option(help="oai, feed, folder, file, or an installed kind. [default: recognised]")]
Prefix = Annotated[str | None, typer.Option(help="OAI-PMH metadataPrefix. [default: MARCXML if offered, else oai_dc]")]
SetName = Annotated[str | None, typer.Option("--set", help="OAI-PMH set.")]
From = Annotated[str | None, typer.Option("--from", metavar="DATE", help="OAI-PMH: changed on or after this date.")]
Until = Annotated[str | None, typer.Option(metavar="DATE", help="OAI-PMH: changed on or before this date.")]
KindOptions = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="NAME=VALUE", help="A setting for this kind of source. May be repeated."),
]
AllowPrivate = Annotated[bool, typer.Option("--allow-private", help="Let links lead to private addresses.")]


def _options_for_kind(
    prefix: str | None, set_name: str | None, start: str | None, until: str | None, kind_options: list[str] | None
) -> dict[str, str]:
    if any("=" not in pair for pair in kind_options or ()):
        raise UsageError("Write each --option as NAME=VALUE.")
    named = {"prefix": prefix, "set": set_name, "from": start, "until": until}
    return dict(pair.split("=", 1) for pair in kind_options or ()) | {
        name: value for name, value in named.items() if value
    }


@sources.command(cls=CommandWithKindFlags)
def add(
    ctx: typer.Context,
    name: Name,
    url: Url,
    kind: Kind = "",
    read_as: ReadAs = "",
    prefix: Prefix = None,
    set_name: SetName = None,
    start: From = None,
    until: Until = None,
    kind_options: KindOptions = None,
    at: schedule_options.At = None,
    every: schedule_options.Every = None,
    cron: schedule_options.Cron = None,
    time_zone: schedule_options.TimeZone = "UTC",
    email: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Mail each run's summary here. Needs SMTP_URL.")
    ] = None,
    related_files: Annotated[
        bool, typer.Option("--related-files", help="Store the files that records link to.")
    ] = False,
    allow_private: AllowPrivate = False,
    encoding: options.Encoding = "",
    profile: options.LoadProfile = None,
    operation: options.Operation = "CREATE",
    cataloger: options.Cataloger = "HARVESTER",
    dry_run: options.DryRun = False,
    validate: options.Validate = False,
    unique: options.Unique = False,
    merge: options.Merge = False,
    skip_unchanged: options.SkipUnchanged = True,
    as_new: options.AsNew = None,
    as_json: options.AsJson = False,
) -> None:
    """Register a source.

    \b
    Example:
      importer source add theses https://repository.example.org/oai --set theses --every 1d --merge
    """
    from importer.cli.incoming import harvesting

    settings = {"noop": dry_run, "validate": validate or unique or merge, "unique": unique or merge, "merge": merge}
    settings |= {"skipNoChangeUpdates": skip_unchanged} | ({} if as_new is None else {"matchFailuresAsNew": as_new})
    definition = {
        "name": name,
        "url": url,
        "kind": kind,
        "options": _options_for_kind(prefix, set_name, start, until, kind_options),
        **schedule_options.timing_of(every, cron, time_zone),
        "operation": operation.upper(),
        "settings": settings | settings_given(ctx),
        "cataloger": cataloger,
        "email": email,
        "related_files": related_files,
        "allow_private": allow_private,
        "encoding": encoding,
    }
    if read_as:
        kind_options = [*(kind_options or ()), f"content_type={content_type_for(read_as)}"]
        definition["options"] = _options_for_kind(prefix, set_name, start, until, kind_options)
    harvesting.at_registry(lambda registry: harvesting.add(registry, definition, at, profile, as_json=as_json))


@sources.command("set-profile", cls=Command)
def set_profile(
    name: Name, profile: Annotated[str, typer.Argument(help="A profile's name or TOML file.", show_default=False)]
) -> None:
    """Give a source new or changed rules, from its next run on.

    \b
    A source keeps a copy of its profile, so a change to the file counts only after this.
    Example:
      importer source set-profile ebooks ebooks.toml
    """
    from importer.cli.incoming import harvesting

    harvesting.at_registry(lambda registry: harvesting.set_profile(registry, name, profile))


@sources.command("list", cls=Command)
def list_sources(as_json: options.AsJson = False) -> None:
    """List the sources, and when each is due."""
    from importer.cli.incoming import harvesting

    harvesting.at_registry(lambda registry: harvesting.list_sources(registry, as_json=as_json))


@sources.command(cls=Command)
def show(name: Name, as_json: options.AsJson = False) -> None:
    """Show a source and its latest runs."""
    from importer.cli.incoming import harvesting

    harvesting.at_registry(lambda registry: harvesting.show(registry, name, as_json=as_json))


@sources.command(cls=Command)
def run(
    name: Name,
    full: Annotated[bool, typer.Option("--full", help="Read the whole source again, not only its changes.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Harvest a source now, whether or not it is due."""
    from importer.cli.incoming import harvesting

    harvesting.at_registry(lambda registry: harvesting.run(registry, name, full=full, as_json=as_json))


@sources.command(cls=Command)
def pause(name: Name) -> None:
    """Start no more runs of a source."""
    from importer.cli.incoming import harvesting

    harvesting.at_registry(lambda registry: harvesting.set_paused(registry, name, paused=True))


@sources.command(cls=Command)
def resume(name: Name) -> None:
    """Let a paused source run again."""
    from importer.cli.incoming import harvesting

    harvesting.at_registry(lambda registry: harvesting.set_paused(registry, name, paused=False))


@sources.command(cls=Command)
def remove(name: Name) -> None:
    """Forget a source, its history and what it has delivered. Its jobs and related files stay."""
    from importer.cli.incoming import harvesting

    harvesting.at_registry(lambda registry: harvesting.remove(registry, name))


def harvest(
    once: Annotated[bool, typer.Option("--once", help="Exit when the sources that are due have run.")] = False,
) -> None:
    """Run the sources as they fall due. Any number of harvesters may run."""
    from importer.cli.scheduled import schedule_service

    schedule_service.run(once=once, only_sources=True)


def fetch(
    url: Url,
    output: Annotated[Path, typer.Option(help="The MARC file to write, in this extension's format.")],
    name: Annotated[
        str | None, typer.Option(help="The prefix of the 035. [default: the host or the file's name]")
    ] = None,
    kind: Kind = "",
    prefix: Prefix = None,
    set_name: SetName = None,
    start: From = None,
    until: Until = None,
    kind_options: KindOptions = None,
    allow_private: AllowPrivate = False,
    encoding: options.Encoding = "",
) -> None:
    """Harvest to a file, with no server or settings.

    \b
    Example:
      importer fetch https://repository.example.org/oai --set theses --output theses.xml
    """
    import asyncio

    from importer.cli.files import input_files
    from importer.cli.incoming.fetching import fetch_to_file

    given = {
        "kind": kind,
        "options": _options_for_kind(prefix, set_name, start, until, kind_options),
        "allow_private": allow_private,
        "encoding": encoding,
    }
    with input_files.saved_if_pipe(url) as place:
        if not asyncio.run(fetch_to_file(place, name, given, output)):
            raise typer.Exit(1)
