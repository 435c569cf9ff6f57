"""The HTTP port of a service, with the routes that all have."""

from collections.abc import Awaitable, Callable, Iterable

import msgspec
from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from importer.control.check_result import CheckResult
from importer.problem import UsageError
from importer.settings import HttpSettings


def metrics_response() -> web.Response:
    return web.Response(body=generate_latest(), headers={"Content-Type": CONTENT_TYPE_LATEST})


async def measurements(_: web.Request) -> web.Response:
    return metrics_response()


async def listen(
    settings: HttpSettings,
    routes: Iterable[web.RouteDef],
    *,
    is_alive: Callable[[], bool],
    check: Callable[[], Awaitable[list[CheckResult]]],
) -> None:
    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n") if is_alive() else web.Response(text="stopped\n", status=503)

    async def readiness(_: web.Request) -> web.Response:
        results = await check()
        return web.json_response(msgspec.to_builtins(results), status=200 if all(each.ok for each in results) else 503)

    app = web.Application()
    app.add_routes([web.get("/healthz", health), web.get("/readyz", readiness), *routes])
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    try:
        await web.TCPSite(runner, settings.http_host, settings.http_port).start()
    except OSError as error:
        place = f"{settings.http_host}:{settings.http_port}"
        raise UsageError(f"Cannot listen on {place}: {error.strerror}. Change HTTP_PORT or HTTP_HOST.") from None
