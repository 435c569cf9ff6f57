"""Logging: JSON lines, or readable text on a terminal. No password gets through."""

import logging
import re
import sys
from typing import TextIO

import structlog
from structlog.typing import Processor

_USERINFO = re.compile(r"(?<=://)([^\s:/@]*):[^\s/]*@")
_SECRET_PARAMETER = re.compile(r"(?i)([?&][\w.-]*(?:pass|pwd|secret|token|key)[\w.-]*=)[^&\s\"'\\]+")


def without_secrets(text: str) -> str:
    return _SECRET_PARAMETER.sub(r"\1***", _USERINFO.sub(r"\1:***@", text))


class _Formatter(structlog.stdlib.ProcessorFormatter):
    def format(self, record: logging.LogRecord) -> str:
        return without_secrets(super().format(record))


def configure_logging(level: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    common: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
    ]
    structlog.configure(
        processors=[structlog.stdlib.filter_by_level, *common, _Formatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
    renderer: Processor = structlog.processors.JSONRenderer(ensure_ascii=False)
    if stream.isatty():
        renderer = structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)
    handler = logging.StreamHandler(stream)
    handler.setFormatter(_Formatter(foreign_pre_chain=common, processors=[_Formatter.remove_processors_meta, renderer]))
    logging.basicConfig(handlers=[handler], level=logging.ERROR if level == "error" else logging.WARNING, force=True)
    # Libraries stay quiet even when debugging: their debug lines hold whole frames, logins included.
    logging.getLogger("importer").setLevel(level.upper())
    # These report each failed connection, which we do ourselves, with its remedy.
    for name in ("aiormq", "aio_pika"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
