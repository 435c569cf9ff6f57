"""`importer publish`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from importer.cli.common.help_pages import Command, Group
from importer.cli.common.options import AsJson
from importer.cli.outgoing.catalogue_options import with_selection
from importer.cli.outgoing.serving import serve

if TYPE_CHECKING:
    from importer.publish.selection import Selection

publish = typer.Typer(cls=Group, help="Publish a catalogue over OAI-PMH.", no_args_is_help=True)


def _option(name: str, metavar: str, description: str, **limits: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=description, show_default=False, **limits)


@publish.command(cls=Command)
@with_selection
def build(
    selection: "Selection",
    into: Annotated[Path, _option("--into", "FOLDER", "The folder of generations.")],
    keep: Annotated[int, typer.Option(metavar="N", min=1, help="How many to keep, with the one that is served.")] = 3,
    limit: Annotated[int | None, _option("--limit", "N", "Build an unserved trial of N records.", min=0)] = None,
    allow_deletions: Annotated[
        bool, typer.Option("--allow-deletions", help="Go on even if a large share of the records is gone.")
    ] = False,
    repository_name: Annotated[str, _option("--repository-name", "TEXT", "What harvesters call you.")] = "",
    identifier_prefix: Annotated[
        str, _option("--identifier-prefix", "TEXT", "Such as oai:library.example: The folder keeps it for good.")
    ] = "",
    admin_emails: Annotated[list[str] | None, _option("--admin-email", "ADDRESS", "Whom harvesters write to.")] = None,
    sets: Annotated[list[str] | None, _option("--set", "SPEC=PATTERN", "A set, such as 'maps=LDR/06 e|f'.")] = None,
    sets_from: Annotated[
        list[str] | None, _option("--sets-from", "SPEC=PLACE", "A set for each value, such as 'branch=952 $a'.")
    ] = None,
    extra_records: Annotated[
        list[Path] | None, _option("--extra-records", "FILE", "Also publish these records, which you keep by hand.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a dated generation of a catalogue, and switch to it.

    \b
    Exits with 0 if all was built, 1 if some records failed or the source was read only in part,
    2 for a wrong call or a large deletion, 3 if the server is away.
    Example:
      importer publish build catalogue.db --into published
      importer publish build catalogue.db --into published --limit 100 --sets-from 'branch=952 $a'
    """
    from importer.cli.outgoing.publishing import build_now
    from importer.publish.generations.request import BuildRequest

    request = BuildRequest(
        selection=selection,
        into=str(into.absolute()),
        keep=keep,
        limit=limit,
        allow_deletions=allow_deletions,
        repository_name=repository_name,
        identifier_prefix=identifier_prefix,
        admin_emails=tuple(admin_emails or ()),
        sets=tuple(sets or ()),
        sets_from=tuple(sets_from or ()),
        extra_records=tuple(str(file.absolute()) for file in extra_records or ()),
    )
    raise typer.Exit(build_now(request, as_json=as_json))


@publish.command(cls=Command)
def validate(
    folder: Annotated[Path, typer.Argument(help="The folder of generations.", show_default=False)],
    report: Annotated[Path | None, typer.Option(help="Write a report: HTML for .html, else XML.")] = None,
    trial: Annotated[bool, typer.Option("--trial", help="Test the trial that --limit made.")] = False,
) -> None:
    """Run the built-in and installed tests on the newest generation.

    \b
    It blocks nothing: the generation is served whatever the result.
    Exits with 0 if every test passes, 1 if one fails, 2 for a wrong call.
    Example:
      importer publish validate published --report validation.html
    """
    from importer.cli.outgoing.publishing import validate_now

    raise typer.Exit(validate_now(folder, report, is_trial=trial))


publish.command(cls=Command)(serve)
