"""`importer locations`."""

from pathlib import Path
from typing import Annotated

from importer.cli.common import options


def locations(
    files: Annotated[list[Path], options.input_file("The locations, as XML, CSV or .xlsx.")],
    into: options.IntoFile = None,
    report: options.ReportFile = None,
    rejected: options.RejectedFile = None,
    encoding: options.Encoding = "",
    profile: options.ProfileName = "marc21",
    dry_run: options.DryRun = False,
    as_json: options.AsJson = False,
    list_all: options.ListAll = False,
) -> None:
    """Load the list of shelving locations into an embedded catalogue.

    \b
    Without --into it only says what would happen. Exits with 1 if a location is refused.
    Example:
      importer locations locations.xml --into catalogue.db
    """
    from importer.cli.loading.register_loading import run_command
    from importer.kinds.locations.steps import LOCATIONS

    run_command(
        LOCATIONS,
        files,
        into=into,
        profile=profile,
        as_json=as_json,
        report=report,
        rejected=rejected,
        encoding=encoding,
        dry_run=dry_run,
        list_all=list_all,
    )
