"""One job against a slow catalogue: three workers against one, and how long a one-record job waits behind it."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

from benchmarks.jobs import Bench, Figures, bench
from importer.marc import formats
from importer.marc.wire import WireRecord
from tests.rig.neighbours import ENDED, eventually
from tests.rig.records import payload

_RECORDS = 900
_CATALOGUE_DELAY = 0.1
_SETTINGS = {"SRU_CONCURRENCY": "2", "POLL_WAIT_TIME": "1000"}


def spread(records: Sequence[WireRecord]) -> Iterator[Figures]:
    """Half of the incoming records are in the catalogue."""
    incoming = records[:_RECORDS]
    with bench(incoming[::2], delay=_CATALOGUE_DELAY) as servers:
        with servers.worker(**_SETTINGS):
            began, large = time.monotonic(), _send(servers, incoming)
            eventually(lambda: servers.api.item(large).get("progress", {}).get("phase") == "validating")
            small = _seconds(servers, time.monotonic(), _send(servers, records[-1:]))
            alone = _seconds(servers, began, large)
        yield {"name": "spread/small-behind-large", "seconds": small, "of_large": small / alone}
        with ExitStack() as workers:
            for _ in range(3):
                workers.enter_context(servers.worker(**_SETTINGS))
            together = _seconds(servers, time.monotonic(), _send(servers, incoming))
        yield {"name": "spread/three-workers", "one_s": alone, "three_s": together, "times_as_fast": alone / together}


def _send(servers: Bench, records: Sequence[WireRecord]) -> str:
    return servers.api.bulk(payload(records, formats.ISO2709), content_type="application/marc", unique=True)


def _seconds(servers: Bench, began: float, job: str) -> float:
    eventually(lambda: servers.api.state(job) in ENDED, seconds=900, pause=0.05)
    if (state := servers.api.state(job)) not in ("IN_QUEUE", "DONE"):
        raise RuntimeError(f"The job ended in {state}")
    return time.monotonic() - began
