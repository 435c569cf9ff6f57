"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

_PROCESSES_ANYWHERE = 4  # Allowed however few processors there are.

ProfileName = Annotated[
    str, typer.Option("--profile", metavar="NAME|FILE", envvar="PROFILE", help="A profile's name or TOML file.")
]
ServiceProfile = Annotated[
    str | None, typer.Option(metavar="NAME|FILE", help="A profile's name or TOML file. [default: PROFILE, or melinda]")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, one object a line.")]
CatalogueSource = Annotated[
    str | None,
    typer.Option(
        "--catalogue", metavar="URL|FILE", help="Match against this SRU URL, MARC file, or `importer index` file."
    ),
]
Decisions = Annotated[
    Path | None,
    typer.Option(
        "--decisions",
        metavar="FILE",
        allow_dash=True,
        help="Follow a reviewer's decisions: CSV with position, decision and id, as the HTML report saves it.",
    ),
]
Job = Annotated[str, typer.Argument(help="The job's correlationId, or enough of its start.", show_default=False)]
ListAll = Annotated[bool, typer.Option("--list-all", help="List every warning and note by record, ungrouped.")]
ReportFile = Annotated[Path | None, typer.Option("--report", help="Write a report: .html, .csv or .json.")]
RejectedFile = Annotated[
    Path | None, typer.Option("--rejected", help="Write the refused records, to mend and send again.")
]
IntoFile = Annotated[
    str | None,
    typer.Option("--into", metavar="FILE", help="Load into this embedded catalogue. Without it, nothing is loaded."),
]
Wait = Annotated[bool, typer.Option("--wait", help="Show progress until the job has ended, then its summary.")]


def input_file(description: str, metavar: str | None = None) -> Any:
    """An argument that names a file to read."""
    text = f"{description} Give - for standard input."
    return typer.Argument(metavar=metavar, exists=True, dir_okay=False, allow_dash=True, show_default=False, help=text)


def _known_encoding(name: str) -> str:
    if not name:
        return ""
    from importer.marc.encodings import encoding_named

    return encoding_named(name)


def _sensible_processes(asked: int | None) -> int | None:
    if asked is None or asked <= _PROCESSES_ANYWHERE:
        return asked
    from importer.cli.common import terminal
    from importer.problem import counted
    from importer.runtime.processors import usable_processors

    processors = usable_processors()
    most = max(processors, _PROCESSES_ANYWHERE)
    if asked > most:
        terminal.note(f"--processes {asked} is too many for {counted(processors, 'processor')}. Using {most}.")
    return min(asked, most)


Processes = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=1,
        callback=_sensible_processes,
        help=f"How many processes share the work: at most one for each processor, or {_PROCESSES_ANYWHERE} if that is "
        "more. [default: one for each processor, up to 8]",
    ),
]
InputFiles = Annotated[list[Path], input_file("Files of MARC records, packed or not.", "FILE...")]
Encoding = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        callback=_known_encoding,
        show_default=False,
        help="The encoding of the incoming text, such as utf-8, marc-8 or windows-1251. [default: recognised]",
    ),
]

# A job's operation and settings.
Operation = Annotated[str, typer.Option(help="CREATE, UPDATE or FIX.")]
Cataloger = Annotated[str, typer.Option(help="The cataloguer whose job it is.")]
LoadProfile = Annotated[
    str | None,
    typer.Option("--profile", metavar="NAME|FILE", help="The rules for this load. [default: the worker's profile]"),
]
DryRun = Annotated[
    bool, typer.Option("--dry-run", "--noop", help="Work out what would happen to each record, but load none.")
]
Validate = Annotated[bool, typer.Option("--validate", help="Check each record. Otherwise it is only read and queued.")]
Unique = Annotated[bool, typer.Option("--unique", help="Validate, and refuse duplicates.")]
Merge = Annotated[bool, typer.Option("--merge", help="Validate, and merge duplicates into the catalogue's records.")]
FailOnError = Annotated[bool, typer.Option("--fail-on-error", help="Fail the whole job if a record is unreadable.")]
SkipUnchanged = Annotated[
    bool,
    typer.Option("--skip-no-change-updates/--keep-no-change-updates", help="Leave out updates that change nothing."),
]
AsNew = Annotated[
    bool | None,
    typer.Option(
        "--match-failures-as-new/--no-match-failures-as-new",
        help="Create a new record if it may not merge with any of its matches.",
    ),
]

# For a KBART title list.
Provider = Annotated[str | None, typer.Option(help="The list's provider. [default: from the file's name]")]
Package = Annotated[str | None, typer.Option(help="The list's package. [default: from the file's name]")]
Force = Annotated[bool, typer.Option("--force", help="Accept KBART lines that cannot be decided, without an id.")]
Bypass = Annotated[bool, typer.Option("--bypass", help="Do not look KBART lines up in the catalogue.")]
