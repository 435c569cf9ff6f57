"""What the operator's commands do, and print."""

import asyncio
import re
import sys
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import typer

from importer.cli import terminal
from importer.cli.outputs import Destinations, Outputs
from importer.control import job_actions, status
from importer.control.job_stores import JobStores, RefusalError, StoredJob
from importer.kinds.listed import KINDS
from importer.problem import UsageError
from importer.report.text import printable
from importer.runtime.logs import configure_logging
from importer.settings import StoreSettings, read_settings
from importer.store.database import Document
from importer.store.outcomes import saved_runs
from importer.store.states import WAITING, WORKING, State

_WATCH_SECONDS = 0.25
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks"}


def run(action: Callable[[JobStores], Awaitable[None]]) -> None:
    async def with_stores() -> None:
        with closing(JobStores(read_settings(StoreSettings), KINDS)) as stores:
            await action(stores)

    configure_logging("warning", sys.stderr)
    try:
        asyncio.run(with_stores())
    except RefusalError as error:
        terminal.note(str(error))
        raise typer.Exit(1) from None


def span_of(text: str, option: str) -> timedelta:
    found = re.fullmatch(r"(\d{1,5}) ?([smhdw])[a-z]*", text.strip().lower())
    if not found:
        raise UsageError(f"{option} is {text!r}. Give a number and a unit, such as 30m, 12h or 7d.")
    return timedelta(**{_UNITS[found[2]]: int(found[1])})


async def announce(stores: JobStores, job: str, *, wait: bool, as_json: bool) -> None:
    if not as_json:
        print(job, flush=True)
    if wait or as_json:
        await show(stores, job, wait=wait, as_json=as_json)


async def show(stores: JobStores, job: str, *, wait: bool, as_json: bool) -> None:
    view = status.view_of(await stores.locate(job))
    if wait:
        view = await _watch(stores, view)
    if as_json:
        terminal.print_json(view)
    else:
        print(*map(printable, status.detail_lines(view)), sep="\n")
    if wait and view["state"] in (State.ERROR, State.ABORT):
        raise typer.Exit(1)


async def _watch(stores: JobStores, view: Document) -> Document:
    with terminal.progress_bar() as bar:
        task = bar.add_task("", total=100)
        while view["state"] in (State.UPLOADING, State.WAITING_FOR_RECORDS, *WAITING, *WORKING):
            progress = view["progress"]
            doing = progress.get("phase", "starting") if view["worker"] else "waiting for a worker"
            bar.update(
                task,
                description="waiting for the catalogue" if progress.get("waitingFor") else doing,
                completed=progress.get("percent", 0),
            )
            await asyncio.sleep(_WATCH_SECONDS)
            view = status.view_of(await stores.locate(view["correlationId"]))
    return view


@dataclass(frozen=True)
class Filter:
    states: list[str]
    cataloger: str | None
    since: str | None
    older_than: str | None
    limit: int


async def list_jobs(stores: JobStores, wanted: Filter, *, as_json: bool) -> None:
    now = datetime.now(UTC)
    since = now - span_of(wanted.since, "--since") if wanted.since else None
    until = now - span_of(wanted.older_than, "--older-than") if wanted.older_than else None
    states = [state.strip().upper() for given in wanted.states for state in given.split(",")]
    found = []
    for items in (stores.bulk, stores.prio):
        newest = await items.newest(
            wanted.limit + 1, states=states, cataloger=wanted.cataloger, since=since, until=until
        )
        found += [StoredJob(items, item) for item in newest]
    found.sort(key=lambda one: one.item.created, reverse=True)
    if found and not as_json:
        print(status.LIST_HEADING)
    for view in map(status.view_of, found[: wanted.limit]):
        if as_json:
            terminal.print_json(view)
        else:
            print(printable(status.list_line(view)))
    if not found or len(found) > wanted.limit:
        terminal.note("There are more; raise --limit to see them." if found else "No job fits.")


async def steer(
    stores: JobStores, job: str, action: Callable[[JobStores, StoredJob], Awaitable[None]], *, wait: bool, as_json: bool
) -> None:
    stored_job = await stores.locate(job)
    await action(stores, stored_job)
    await show(stores, stored_job.item.id, wait=wait, as_json=as_json)


async def approve(stores: JobStores, job: str, *, wait: bool, as_json: bool) -> None:
    await announce(stores, await job_actions.approve(stores, await stores.locate(job)), wait=wait, as_json=as_json)


async def report(stores: JobStores, job: str, destinations: Destinations, *, as_json: bool) -> None:
    stored_job = await stores.locate(job)
    item, view = stored_job.item, status.view_of(stored_job)
    if not saved_runs(item):
        cause = view["errorMessage"] or "No record of it has been decided by this worker"
        raise RefusalError(f"Job {item.id} is in {item.state} and has no outcomes to report. {cause}")
    remark = "A dry run: nothing was queued." if item.settings.get("noop") else ""
    if item.state in (*WAITING, *WORKING):
        remark = "The job is still running, so this is only its beginning."
    elif item.state in (State.ERROR, State.ABORT) and stored_job.items.mode == "bulk":
        remark = f"The job ended in {item.state}: {view['errorMessage']}"
    if remark:
        terminal.note(remark)
    with ExitStack() as stack:
        outputs = Outputs(
            stack, destinations, f"Job {item.id}", remark, as_json=as_json, quiet=destinations != Destinations()
        )
        async for outcome in stores.outcomes_of(item):
            outputs.add(outcome)
        outputs.finish()
