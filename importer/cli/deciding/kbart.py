"""`importer kbart`."""

from pathlib import Path
from typing import Annotated

import typer

from importer.cli.common import options


def kbart(
    file: Annotated[Path, options.input_file("The title list, as text or .xlsx.")],
    catalogue: options.CatalogueSource = None,
    output: Annotated[Path | None, typer.Option(help="Write the list back as clean KBART, with best_ppn.")] = None,
    create: Annotated[Path | None, typer.Option(help="Write the new records, in this extension's format.")] = None,
    report: options.ReportFile = None,
    provider: options.Provider = None,
    package: options.Package = None,
    force: options.Force = False,
    bypass: options.Bypass = False,
    encoding: options.Encoding = "",
    profile: options.ProfileName = "marc21",
    as_json: options.AsJson = False,
    list_all: options.ListAll = False,
    processes: options.Processes = None,
) -> None:
    """Find the best catalogue record for each line of a KBART title list.

    \b
    Unless forced, a line that cannot be decided blocks the file: only the report is written, and the exit status is 1.
    Example:
      importer kbart Tern_Global_Books_2025-01-15.tsv --catalogue catalogue.db --output linked.tsv --create new.mrc
    """
    import asyncio

    from importer.cli.deciding.checking import CheckOptions, check_files
    from importer.cli.files.outputs import Destinations
    from importer.kinds.kbart.line import Package
    from importer.kinds.kbart.steps import KBART
    from importer.kinds.kbart.writing import writer_class
    from importer.problem import UsageError

    given = {"provider": provider, "package": package, "force": force, "bypass": bypass, "encoding": encoding}
    named = Package.from_file_name(file.name).overridden(given)
    if catalogue is None and not named.bypass:
        raise UsageError("Give --catalogue to look the lines up in, or --bypass to only read them.")
    if output:
        writer_class(output)  # A wrong name is refused before the catalogue is read.
    destinations = Destinations(accepted=create, report=report, entries=output)
    wanted = CheckOptions(
        profile,
        as_json,
        destinations,
        None if named.bypass else catalogue,
        kind=KBART,
        settings=given,
        lists_all=list_all,
        processes=processes,
    )
    if not asyncio.run(check_files([file], wanted)):
        raise typer.Exit(1)
