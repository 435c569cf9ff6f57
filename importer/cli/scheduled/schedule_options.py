"""The options that say when something runs."""

from typing import Annotated, Any

import typer

At = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="When to run first, such as '2031-04-09 02:30' or 02:30. [default: now]"),
]
Every = Annotated[
    str | None,
    typer.Option(
        "--every", "--interval", metavar="INTERVAL", help="How often to run, such as 30m or 1d. [default: once]"
    ),
]
Cron = Annotated[str | None, typer.Option(metavar="SCHEDULE", help="When to run, such as '30 2 * * *'.")]
TimeZone = Annotated[str, typer.Option("--time-zone", "--timezone", help="The time zone of --cron and --at.")]


def timing_of(every: str | None, cron: str | None, time_zone: str) -> dict[str, Any]:
    from importer.cli.operations.operating import span_of

    seconds = int(span_of(every, "--every").total_seconds()) if every else None
    return {"every_seconds": seconds, "cron": cron, "time_zone": time_zone}
