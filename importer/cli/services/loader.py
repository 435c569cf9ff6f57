"""`importer loader`."""

from importer.cli.common.options import ServiceProfile


def loader(profile: ServiceProfile = None) -> None:
    """Load queued jobs into the catalogue at LOAD_URL until stopped, prio jobs first.

    \b
    Settings come from the environment; settings.env.example explains them.
    Example:
      AMQP_URL=amqp://localhost LOAD_URL=file:///data/catalogue.db PROFILE=marc21 importer loader
    """
    import asyncio

    from importer.cli.services.service import run_service
    from importer.kinds.listed import KINDS
    from importer.load.loader.context import open_context
    from importer.load.loader.service import run_loader
    from importer.settings import LoaderSettings, read_settings

    settings = read_settings(LoaderSettings)
    if profile:
        settings = settings.model_copy(update={"profile": profile})

    async def serve() -> None:
        context, stopping = await open_context(settings, KINDS), asyncio.Event()
        if settings.http_port:
            from importer.web.loader_routes import start_http  # Only then: it costs 10 MB.

            await start_http(context, is_alive=lambda: not stopping.is_set())
        await run_loader(context, stopping)
        await context.destination.close()

    run_service(settings, serve)
