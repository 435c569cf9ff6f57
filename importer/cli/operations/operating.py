"""What the operator's commands do, and print."""

import asyncio
import re
import sys
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import typer

from importer.cli.common import terminal
from importer.cli.files import output_files
from importer.cli.files.decision_fit import require_same_title
from importer.cli.files.decisions import DecisionLine
from importer.cli.files.outputs import Destinations, Outputs
from importer.cli.operations import waiting
from importer.control import job_actions, loaded, repeats, sent_rules, status
from importer.control.job_stores import JobStores, RefusalError, StoredJob
from importer.jobs import personal_data
from importer.jobs.summaries import is_withheld
from importer.kinds.listed import KINDS
from importer.problem import OutageError, UsageError, counted
from importer.report.text import printable
from importer.runtime.logs import configure_logging
from importer.settings import StoreSettings, read_settings
from importer.store.database import Document
from importer.store.outcomes import saved_runs
from importer.store.states import WAITING, WORKING, State, bare

_LOADER_STATES = ("IMPORTING",)
_UNITS = {
    "seconds": ("s", "sec", "secs", "second", "seconds"),
    "minutes": ("m", "min", "mins", "minute", "minutes"),
    "hours": ("h", "hr", "hrs", "hour", "hours"),
    "days": ("d", "day", "days"),
    "weeks": ("w", "wk", "wks", "week", "weeks"),
}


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
    found = re.fullmatch(r"(\d{1,5}) ?([a-z]+)", text.strip().lower())
    for unit, spellings in _UNITS.items():
        if found and found[2] in spellings:  # The whole word counts: "6 months" must not pass for six minutes.
            return timedelta(**{unit: int(found[1])})
    raise UsageError(f"{option} is {text!r}. Give a number and one of s, m, h, d and w, such as 30m, 12h or 7d.")


async def announce(stores: JobStores, job: str, *, wait: bool, as_json: bool) -> None:
    if not as_json:
        print(job, flush=True)
    if wait or as_json:
        await show(stores, job, wait=wait, as_json=as_json)


async def show(stores: JobStores, job: str, *, wait: bool, as_json: bool) -> None:
    stored_job = await (waiting.watch(stores, job) if wait else stores.locate(job))
    view = await status.view_of(stores, stored_job)
    if view["loading"]:
        view["loading"] |= await loaded.examples_of(stores, stored_job.item)
    if as_json:
        terminal.print_json(view)
    else:
        print(*map(printable, status.detail_lines(view)), sep="\n")
    if wait and waiting.has_expired(stored_job):
        raise RefusalError(
            f"No worker answered prio job {stored_job.item.id} within its minute, so it can no longer succeed. "
            "Start a worker with POLL_REQUEST=1, and send the record again."
        )
    if wait and view["state"] in (State.ERROR, State.ABORT):
        raise typer.Exit(1)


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
    states = [bare(state.strip().upper()) for given in wanted.states for state in given.split(",")]
    await _refuse_unknown_states(stores, states)
    found = []
    for items in (stores.bulk, stores.prio):
        newest = await items.newest(
            wanted.limit + 1, states=states, cataloger=wanted.cataloger, since=since, until=until
        )
        found += [StoredJob(items, item) for item in newest]
    found.sort(key=lambda one: one.item.created, reverse=True)
    if found and not as_json:
        print(status.LIST_HEADING)
    for stored_job in found[: wanted.limit]:
        view = await status.view_of(stores, stored_job)
        if as_json:
            terminal.print_json(view)
        else:
            print(printable(status.list_line(view)))
    if not found or len(found) > wanted.limit:
        terminal.note("There are more; raise --limit to see them." if found else "No job fits.")


async def _refuse_unknown_states(stores: JobStores, states: list[str]) -> None:
    known = {*State, *_LOADER_STATES}
    if set(states) - known:  # A neighbour may have states of its own.
        known |= await stores.bulk.states_in_use() | await stores.prio.states_in_use()
    if unknown := set(states) - known:
        raise UsageError(f"There is no state {min(unknown)!r}. Give --state one of {', '.join(sorted(known))}.")


async def steer(
    stores: JobStores, job: str, action: Callable[[JobStores, StoredJob], Awaitable[None]], *, wait: bool, as_json: bool
) -> None:
    stored_job = await stores.locate(job)
    await action(stores, stored_job)
    await show(stores, stored_job.item.id, wait=wait, as_json=as_json)


async def approve(stores: JobStores, job: str, lines: dict[int, DecisionLine], *, wait: bool, as_json: bool) -> None:
    dry_run = await stores.locate(job)
    if any(line.title for line in lines.values()):
        async for outcome in stores.outcomes_of(dry_run.item):
            require_same_title(lines, outcome)
    decisions = {position: line.decision for position, line in lines.items()}
    new_id = await job_actions.approve(stores, dry_run, decisions)
    with suppress(OutageError):  # The job is made, and its id must be told.
        if (item := await dry_run.items.get(new_id)) and (
            notice := await repeats.notice_of(dry_run.items, item, stores.kinds)
        ):
            terminal.note(notice)
    await announce(stores, new_id, wait=wait, as_json=as_json)


async def report(
    stores: JobStores, job: str, destinations: Destinations, *, as_json: bool, lists_all: bool = False
) -> None:
    output_files.refuse_overwriting([], *vars(destinations).values())
    stored_job = await stores.locate(job)
    item, view = stored_job.item, await status.view_of(stores, stored_job)
    if not saved_runs(item):
        cause = view["errorMessage"] or "No record of it has been decided by this worker"
        for line in status.detail_lines(view):  # Its counts may be known, though no outcome was saved.
            terminal.note(line)
        raise RefusalError(f"Job {item.id} is in {item.state} and has no outcomes to report. {cause}")
    if destinations.rejected and item.document.get(personal_data.DELETED):
        command = stores.kinds.of(item.content_type).command
        raise RefusalError(
            f"The entries of job {item.id} were personal data, and are deleted. To get the refused ones, send the file "
            f"as a dry run and report on that, or give --rejected to `importer {command}`."
        )
    remark = _remark(stored_job, view)
    for line in filter(None, [*status.origin_lines(view), remark, *view["payloadNotes"]]):
        terminal.note(line)
    rule_names = await sent_rules.rule_names_of(stores, item)
    with ExitStack() as stack:
        outputs = Outputs(
            stack,
            destinations,
            f"Job {item.id}",
            remark,
            as_json=as_json,
            lists_all=lists_all,
            quiet=destinations != Destinations(),
            job=status.facts_of(view),
            is_withheld=is_withheld(item),
            rule_names=rule_names,
            kind=stores.kinds.of(item.content_type),
        )
        outputs.notes += view["payloadNotes"]
        async for outcome in loaded.outcomes_of(stores, item):
            outputs.add(outcome)
        outputs.finish()


def _remark(stored_job: StoredJob, view: Document) -> str:
    item = stored_job.item
    if item.state in (*WAITING, *WORKING):
        return "The job is still running, so this is only its beginning."
    if item.state not in (State.ERROR, State.ABORT):
        return "A dry run: nothing was queued." if item.settings.get("noop") else ""
    cause = f": {view['errorMessage'].rstrip('.')}" if view["errorMessage"] else ""
    effect = "None of it is loaded." if is_withheld(item) else "The loader had begun, so only some of it may be loaded."
    undecided = status.undecided_of(view)
    rest = f" It never came to {counted(undecided, 'more record')}." if undecided else ""
    return f"The job ended in {item.state}{cause}. {effect}{rest}"
