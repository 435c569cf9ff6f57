"""How any schedule, and any run, is put into words."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from importer.control.status import duration
from importer.report.text import printable
from importer.store.database import Document


def is_running(stored: Document) -> bool:
    expires = stored.get("lease", {}).get("expires")
    return bool(expires and expires > datetime.now(UTC))


def state_of(stored: Document) -> str:
    if is_running(stored):
        return "running"
    if stored.get("cancelled"):
        return "cancelled"
    if stored["paused"]:
        return "paused"
    if stored.get("failures"):
        return "failing"
    return "waiting" if stored["nextRun"] else "done"


def timing_text(view: Document) -> str:
    if view["cron"]:
        return f"{view['cron']} ({view['time_zone']})"
    return f"every {duration(view['every_seconds'])}" if view["every_seconds"] else "once"


def schedule_line(view: Document) -> str:
    due = f"next {view['nextRun']:%Y-%m-%d %H:%M} UTC" if view["nextRun"] else "no next run"
    return printable(f"{view['name']:20}  {view['kind']:6}  {view['state']:9}  {due:25}  {view['url']}")


def history_lines(run: Document, result: str, details: Iterable[str]) -> Iterator[str]:
    took = duration((run["ended"] - run["started"]).total_seconds()) if run.get("ended") else "not ended"
    yield f"{run['started']:%Y-%m-%d %H:%M:%S} UTC ({took}): {'Failed. ' + run['error'] if run['error'] else result}"
    yield from (f"  {detail}" for detail in details)
    if run.get("mailError"):
        yield f"  The summary was not mailed. {run['mailError']}."
