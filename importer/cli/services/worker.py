"""`importer worker`."""

from importer.cli.common.options import ServiceProfile


def worker(profile: ServiceProfile = None) -> None:
    """Take jobs until stopped: prio jobs with POLL_REQUEST=1, bulk jobs otherwise.

    \b
    Settings come from the environment; settings.env.example explains them.
    Example:
      AMQP_URL=amqp://localhost SRU_URL=http://localhost:9999/bib RECORD_TYPE=bib importer worker
    """
    import asyncio

    from importer.cli.services.service import run_service
    from importer.jobs.worker import build_context, run_worker
    from importer.kinds.listed import KINDS
    from importer.settings import Settings, read_settings

    settings = read_settings(Settings)
    if profile:
        settings = settings.model_copy(update={"profile": profile})

    async def serve() -> None:
        context, stopping = build_context(settings, KINDS), asyncio.Event()
        if settings.http_port:
            from importer.web.server import start_http  # Only then: it costs 10 MB.

            await start_http(context, is_alive=lambda: not stopping.is_set())
        await run_worker(context, stopping)

    run_service(settings, serve)
