"""Running as a long-lived process."""

import gc
import logging
import os
from collections.abc import Callable, Coroutine
from typing import Any

import uvloop

from importer.runtime.logs import configure_logging
from importer.settings import StoreSettings


def run_service(settings: StoreSettings, serve: Callable[[], Coroutine[Any, Any, None]]) -> None:
    configure_logging("debug" if settings.debug else settings.log_level)
    # Records make many objects and no cycles, so frequent collections would only cost time.
    gc.freeze()
    gc.set_threshold(300_000, 20, 20)

    async def serve_and_exit() -> None:
        await serve()
        logging.shutdown()
        # A driver's thread may be waiting on a server that is away, and must not hold up the exit.
        os._exit(0)

    uvloop.run(serve_and_exit())
