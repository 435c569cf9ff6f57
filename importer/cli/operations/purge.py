"""`importer purge`."""

from typing import Annotated

import typer

from importer.cli.common.options import AsJson


def purge(
    older_than: Annotated[
        str, typer.Option(metavar="AGE", help="Only what has not changed for this long, such as 12h or 90d.")
    ],
    yes: Annotated[bool, typer.Option("--yes", help="Remove them. Without this, they are only listed.")] = False,
    as_json: AsJson = False,
) -> None:
    """Remove finished jobs with their payloads, outcomes, logs and queues.

    \b
    It also removes what a killed upload left. It never touches a job in progress.
    Example:
      importer purge --older-than 90d --yes
    """
    from importer.cli.operations import operating, purging

    age = operating.span_of(older_than, "--older-than")
    operating.run(lambda stores: purging.purge(stores, age, is_meant=yes, as_json=as_json))
