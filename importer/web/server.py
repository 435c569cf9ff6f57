"""The worker's HTTP routes."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

from aiohttp import web

from importer.control.health import check_servers
from importer.jobs.worker_context import WorkerContext
from importer.kinds.kbart.lookups import Lookups
from importer.problem import OutageError
from importer.runtime import metrics
from importer.web.best_ppn import best_ppn
from importer.web.listening import listen, metrics_response


async def start_http(context: WorkerContext, *, is_alive: Callable[[], bool]) -> None:
    async def measurements(_: web.Request) -> web.Response:
        metrics.OLDEST_WAITING.set(float("nan"))
        with suppress(OutageError):
            oldest = await context.items.oldest_waiting()
            metrics.OLDEST_WAITING.set((datetime.now(UTC) - oldest).total_seconds() if oldest else 0)
        return metrics_response()

    catalogue, profile = context.pipeline.catalogue, context.pipeline.profile
    lookups = Lookups(catalogue, profile) if catalogue else None
    routes = [web.get("/metrics", measurements), web.get("/api/v1/bestPpn", partial(best_ppn, profile, lookups))]
    check = partial(check_servers, context.settings, profile, context.database)
    await listen(context.settings, routes, is_alive=is_alive, check=check)
