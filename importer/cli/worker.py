"""`importer worker`."""

from typing import Annotated

import typer


def worker(
    profile: Annotated[
        str | None, typer.Option(help="A profile's name or TOML file. [default: PROFILE, or melinda]")
    ] = None,
) -> None:
    """Take jobs until stopped: prio jobs with POLL_REQUEST=1, bulk jobs otherwise.

    \b
    Settings come from the environment; settings.env.example explains them.
    Example:
      AMQP_URL=amqp://localhost SRU_URL=http://localhost:9999/bib RECORD_TYPE=bib importer worker
    """
    from importer.cli.service import run_service
    from importer.jobs.worker import build_context, run_worker
    from importer.settings import Settings, read_settings

    settings = read_settings(Settings)
    if profile:
        settings = settings.model_copy(update={"profile": profile})
    run_service(settings, lambda: run_worker(build_context(settings)))
