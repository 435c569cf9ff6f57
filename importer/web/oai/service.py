"""Listening for harvesters until a signal comes."""

import asyncio
import logging
import signal

import structlog
from aiohttp import web
from aiohttp.http import HttpProcessingError

from importer.problem import UsageError
from importer.web.oai.routes import host_and_port

log = structlog.get_logger(__name__)
_SECONDS_TO_FINISH = 4  # aiohttp may wait twice this long, and a container is killed after ten.


async def serve_until_stopped(app: web.Application, host: str, port: int) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_SECONDS_TO_FINISH, handler_cancellation=True)
    await runner.setup()
    try:
        await _listen(runner, host, port)
        log.info("serving OAI-PMH", url=f"http://{host_and_port(*runner.addresses[0][:2])}/oai")
        await stopping.wait()
    finally:
        await runner.cleanup()
    log.info("stopped")


def _is_our_fault(record: logging.LogRecord) -> bool:
    """What is not HTTP, or far too long, gets a 400. It needs no traceback in the log."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


async def _listen(runner: web.AppRunner, host: str, port: int) -> None:
    try:
        await web.TCPSite(runner, host, port).start()
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or "that is no host name"
        raise UsageError(f"Cannot listen on {host_and_port(host, port)}: {cause}. Change --port or --host.") from None
