"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ProfileName = Annotated[str, typer.Option("--profile", envvar="PROFILE", help="A profile's name or TOML file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, one object a line.")]
CatalogueSource = Annotated[
    str | None, typer.Option("--catalogue", help="Match against this SRU URL, MARC file, or `importer index` file.")
]
Job = Annotated[str, typer.Argument(help="The job's correlationId, or enough of its start.", show_default=False)]
ReportFile = Annotated[Path | None, typer.Option("--report", help="Write a report: .html, .csv or .json.")]
RejectedFile = Annotated[
    Path | None, typer.Option("--rejected", help="Write the refused records, to mend and send again.")
]
Wait = Annotated[bool, typer.Option("--wait", help="Show progress until the job has ended, then its summary.")]
InputFiles = Annotated[list[Path], typer.Argument(metavar="FILE...", exists=True, dir_okay=False, show_default=False)]

# A job's operation and settings.
Operation = Annotated[str, typer.Option(help="CREATE, UPDATE or FIX.")]
Cataloger = Annotated[str, typer.Option(help="Whose job it is.")]
DryRun = Annotated[bool, typer.Option("--dry-run", "--noop", help="Decide every record, and queue none.")]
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
        "--match-failures-as-new/--no-match-failures-as-new", help="Create a record whose matches are all vetoed."
    ),
]

# For a KBART title list.
Provider = Annotated[str | None, typer.Option(help="The list's provider. [default: from the file's name]")]
Package = Annotated[str | None, typer.Option(help="The list's package. [default: from the file's name]")]
Force = Annotated[bool, typer.Option("--force", help="Let KBART lines that cannot be decided through, without an id.")]
Bypass = Annotated[bool, typer.Option("--bypass", help="Look no KBART line up.")]
