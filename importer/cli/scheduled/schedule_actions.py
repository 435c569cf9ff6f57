"""What `importer source` and `importer schedule` do alike."""

from collections.abc import Callable
from datetime import datetime

from importer.cli.common import terminal
from importer.problem import UsageError
from importer.schedule.api import Work
from importer.schedule.held_run import run_now
from importer.schedule.mailing import mail_ended_runs
from importer.schedule.timing import Scheduled
from importer.schedule.views import schedule_line
from importer.settings import SchedulerSettings
from importer.store.database import Document
from importer.store.schedules import Schedules, is_of_later_release

SHOWN_RUNS = 20


async def add(schedules: Schedules, definition: Scheduled, start: datetime | None, other_keys: Document) -> None:
    values = definition.model_dump(mode="json")
    if not await schedules.add(values, definition.first_run(start), other_keys | {"startAt": start}):
        raise UsageError(
            f"There is already a {schedules.noun} named {definition.name}. Remove it, or choose another name."
        )


async def list_all(schedules: Schedules, view_of: Callable[[Document], Document], *, as_json: bool) -> None:
    everything = await schedules.all()
    for stored in everything:
        if is_of_later_release(stored):
            terminal.note(f"{stored['_id']} was stored by a later release of importer. Upgrade to see or run it.")
        elif as_json:
            terminal.print_json(view_of(stored))
        else:
            print(schedule_line(view_of(stored)))
    if not everything:
        terminal.note(f"There are no {schedules.noun}s. `importer {schedules.noun} add` registers one.")


async def run_and_mail(work: Work, name: str, settings: SchedulerSettings) -> bool:
    went_well = await run_now(work, name, settings.lease_seconds)
    await mail_ended_runs(work, settings)
    return went_well


async def set_paused(schedules: Schedules, name: str, *, paused: bool) -> Document:
    await schedules.named(name)
    await schedules.change(name, {"paused": paused})
    return await schedules.named(name)
