"""The loader's HTTP routes."""

from collections.abc import Callable
from functools import partial

from aiohttp import web

from importer.control.health import check_loader
from importer.load.loader.context import LoaderContext
from importer.web.listening import listen, measurements


async def start_http(context: LoaderContext, *, is_alive: Callable[[], bool]) -> None:
    check = partial(check_loader, context.settings, context.profile, context.database)
    await listen(context.settings, [web.get("/metrics", measurements)], is_alive=is_alive, check=check)
