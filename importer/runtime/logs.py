"""Logging: JSON lines, or readable text on a terminal. No password gets through."""

import logging
import re
import sys
from typing import TextIO

import structlog
from structlog.typing import Processor

# A password that was not percent-encoded can hold anything, so all up to the last @ is taken for it.
_USERINFO = re.compile(
    r"""
    (?<=:/) (/? [^\s:/\[]{0,256}) :   # A path has lost one of the two slashes.
    (?:
        (?! \d{1,5} \b ) (?: (?! \s\S*:// | ",\ " ) . ){0,512}  # Not into the next address, or a log's next key.
        | [^\s/]{0,512}
    ) @
    """,
    re.VERBOSE,
)
# "desk:1234/x@host" is a login, and "example.org:8080/@feed" is not.
_USERINFO_LIKE_A_PORT = re.compile(r"(?<=://)(?!localhost:)([^\s:/.\[]{0,256}):\d\S{0,512}@")
_WHOLE_USERINFO = re.compile(r"(?s)^((?:[A-Za-z][\w+.-]*://)?[^:/]*):(?!//).*@")
_SECRET_NAME = r"[\w.-]*(?:pass|pwd|secret|token|key)[\w.-]*"
_SECRET_PARAMETER = re.compile(rf"(?i)([?&]{_SECRET_NAME}=)[^&\s\"'\\]+")
_SWITCH_VALUES = ("0", "1", "true", "false", "yes", "no")


def without_secrets(text: str) -> str:
    text = _USERINFO_LIKE_A_PORT.sub(r"\1:***@", _USERINFO.sub(r"\1:***@", text))
    return _SECRET_PARAMETER.sub(r"\1***", text)


def masked_address(address: str) -> str:
    """For text that is one address and nothing else, however malformed."""
    return without_secrets(_WHOLE_USERINFO.sub(r"\1:***@", address))


def masked_option(name: str, value: str) -> str:
    is_secret = re.fullmatch(_SECRET_NAME, name, re.IGNORECASE) and value.lower() not in _SWITCH_VALUES
    return "***" if is_secret else without_secrets(value)


class _Formatter(structlog.stdlib.ProcessorFormatter):
    def format(self, record: logging.LogRecord) -> str:
        return without_secrets(super().format(record))


def configure_logging(level: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    common: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.stdlib.PositionalArgumentsFormatter(),
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
    ]
    structlog.configure(
        processors=[
            structlog.stdlib.filter_by_level,
            structlog.stdlib.PositionalArgumentsFormatter(),
            *common,
            _Formatter.wrap_for_formatter,
        ],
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
    for name in ("aiormq", "aio_pika", "aiokafka"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
