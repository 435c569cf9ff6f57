"""`importer orders`."""

from pathlib import Path
from typing import Annotated

from importer.cli.common import options


def orders(
    files: Annotated[list[Path], options.input_file("An EDIFACT file, a file of MARC records, or one of each.")],
    into: options.IntoFile = None,
    catalogue: options.CatalogueSource = None,
    merge: options.Merge = False,
    report: options.ReportFile = None,
    rejected: options.RejectedFile = None,
    encoding: options.Encoding = "",
    profile: options.ProfileName = "marc21",
    dry_run: options.DryRun = False,
    as_json: options.AsJson = False,
    list_all: options.ListAll = False,
) -> None:
    """Load a vendor's order or quotation, and link each line to a catalogue record.

    \b
    Without --into it only says what would happen. Exits with 1 if a line is refused.
    Example:
      importer orders order.edi order.mrc --profile orders-ybp.toml --into catalogue.db
    """
    from importer.cli.loading.register_loading import run_command
    from importer.kinds.orders.steps import ORDERS

    run_command(
        ORDERS,
        files,
        into=into,
        profile=profile,
        as_json=as_json,
        report=report,
        rejected=rejected,
        encoding=encoding,
        dry_run=dry_run,
        list_all=list_all,
        catalogue=catalogue,
        merge=merge,
    )
