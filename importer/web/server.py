"""The worker's HTTP port."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

import msgspec
from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from importer.control.health import check_servers
from importer.jobs.worker_context import WorkerContext
from importer.kinds.kbart.lookups import Lookups
from importer.problem import OutageError, UsageError
from importer.runtime import metrics
from importer.web.best_ppn import best_ppn


async def start_http(context: WorkerContext, *, is_alive: Callable[[], bool]) -> None:
    settings = context.settings

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n") if is_alive() else web.Response(text="stopped\n", status=503)

    async def readiness(_: web.Request) -> web.Response:
        results = await check_servers(settings, context.pipeline.profile, context.database)
        return web.json_response(msgspec.to_builtins(results), status=200 if all(each.ok for each in results) else 503)

    async def measurements(_: web.Request) -> web.Response:
        metrics.OLDEST_WAITING.set(float("nan"))
        with suppress(OutageError):
            oldest = await context.items.oldest_waiting()
            metrics.OLDEST_WAITING.set((datetime.now(UTC) - oldest).total_seconds() if oldest else 0)
        return web.Response(body=generate_latest(), headers={"Content-Type": CONTENT_TYPE_LATEST})

    app = web.Application()
    app.add_routes([web.get("/healthz", health), web.get("/readyz", readiness), web.get("/metrics", measurements)])
    catalogue, profile = context.pipeline.catalogue, context.pipeline.profile
    lookups = Lookups(catalogue, profile) if catalogue else None
    app.add_routes([web.get("/api/v1/bestPpn", partial(best_ppn, profile, lookups))])
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    try:
        await web.TCPSite(runner, settings.http_host, settings.http_port).start()
    except OSError as error:
        place = f"{settings.http_host}:{settings.http_port}"
        raise UsageError(f"Cannot listen on {place}: {error.strerror}. Change HTTP_PORT or HTTP_HOST.") from None
