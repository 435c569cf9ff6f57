"""The process of one run. It reads its definition from standard input, and tells how it goes in lines of JSON.

The scheduler then sends a byte each time it has renewed the lease. When the bytes stop, so does the run: it must not
go on beside the one that takes it over.
"""

import asyncio
import json
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import structlog

from importer.problem import OutageError, UsageError
from importer.runtime.logs import configure_logging, without_secrets
from importer.schedule.publishing.publication import Publication
from importer.schedule.publishing.results import result_of

log = structlog.get_logger(__name__)
_CLEAN_UP_SECONDS = 3
_SECONDS_BETWEEN_NEWS = 0.5
_MOST_LINES = 500  # A run must fit in one MongoDB document, however many files it wrote.
News = dict[str, Any]


def main(lease_seconds: float) -> None:
    configure_logging("warning", sys.stderr)
    to_scheduler = os.dup(1)
    os.dup2(2, 1)  # What a plug-in prints is no news.
    with open(0, "rb", buffering=0, closefd=False) as from_scheduler:
        definition = from_scheduler.readline()
    if not definition.endswith(b"\n"):
        return
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    threading.Thread(target=_stop_without_lease, args=(lease_seconds,), daemon=True).start()

    def tell(news: News) -> None:
        line = json.dumps(_fit_to_store(news)).encode() + b"\n"
        with suppress(BrokenPipeError), open(to_scheduler, "wb", closefd=False) as pipe:
            pipe.write(line)

    result = _result(Publication.model_validate_json(definition), tell)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tell(result)


def _stop_without_lease(seconds: float) -> None:
    while select.select([0], [], [], seconds)[0] and os.read(0, 4096):
        pass
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(_CLEAN_UP_SECONDS)
    os._exit(1)


def _result(publication: Publication, tell: Callable[[News], None]) -> News:
    try:
        return asyncio.run(result_of(publication, _throttled(tell)))
    except KeyboardInterrupt:
        return {"status": "interrupted", "error": "It was stopped before its end."}
    except (UsageError, OSError) as error:
        return {"status": "failed", "error": str(error), "isFinal": True}
    except OutageError as error:
        return {"status": "failed", "error": str(error)}
    except Exception as error:
        log.exception("schedule %s failed", publication.name)
        return {"status": "failed", "error": f"The run met a fault, {error!r}. The scheduler's log has more."}


def _throttled(tell: Callable[[News], None]) -> Callable[[str], None]:
    last = 0.0

    def show(progress: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_NEWS:
            last = time.monotonic()
            tell({"progress": progress})

    return show


def _fit_to_store(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _fit_to_store(item) for key, item in value.items()}
    if isinstance(value, list):
        if len(value) > _MOST_LINES:
            half = _MOST_LINES // 2
            value = [*value[:half], f"({len(value) - _MOST_LINES:,} more)", *value[-half:]]
        return list(map(_fit_to_store, value))
    return without_secrets(value.encode(errors="backslashreplace").decode()) if isinstance(value, str) else value


if __name__ == "__main__":
    main(float(sys.argv[1]))
