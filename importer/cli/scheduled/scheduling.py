"""What the commands on scheduled exports and generations do, and print."""

import re
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime

import typer

from importer.catalogue.local import embedded_path
from importer.cli.common import terminal
from importer.cli.operations import operating
from importer.cli.scheduled import schedule_actions
from importer.problem import UsageError
from importer.profiles import load_profile
from importer.publish.export.folder import default_folder
from importer.publish.selection import Selection
from importer.report.text import printable
from importer.schedule.publishing.publication import publication_of
from importer.schedule.publishing.publisher import Publisher, run_lines
from importer.schedule.publishing.trial import try_out
from importer.schedule.views import is_running, schedule_line, state_of, timing_text
from importer.settings import SchedulerSettings, read_settings
from importer.store.database import Document

_RUN_KEYS = ("started", "ended", "status", "progress", "error", "report", "mailError")


def at_publisher(action: Callable[[Publisher], Awaitable[None]]) -> None:
    can_mail = bool(read_settings(SchedulerSettings).smtp_url)
    operating.run(lambda stores: action(Publisher(stores.database, can_mail=can_mail)))


def _view(stored: Document) -> Document:
    publication = publication_of(stored["definition"])
    source = publication.request.selection.shown_source
    request = publication.request.model_dump(mode="json", exclude_defaults=True)
    request |= request.pop("selection")
    del request["source"]
    return publication.model_dump(mode="json", exclude={"export", "build"}) | {
        "kind": publication.kind,
        "url": source,
        "options": request,
        "state": state_of(stored),
        "nextRun": stored["nextRun"],
    }


async def add(publisher: Publisher, definition: Document, at: str | None, *, as_json: bool) -> None:
    addresses = (part for given in definition["email"] for part in re.split(r"[,;\s]+", given))
    definition = definition | {"email": list(dict.fromkeys(filter(None, addresses)))}
    if export := definition.get("export"):
        definition["export"] = _with_defaults(export, definition["name"])
    for request in filter(None, map(definition.get, ("export", "build"))):
        request["selection"] = _with_absolute_source(request["selection"])
    publication = publication_of(definition)
    start = publication.start_from(at, datetime.now(UTC))
    await try_out(publication)
    await _require_own_state(publisher, publication.name, _state_file(publication.model_dump()))
    await schedule_actions.add(publisher.schedules, publication, start, {})
    await show(publisher, publication.name, as_json=as_json)
    mail = " With SMTP_URL, it mails the reports." if publication.email else ""
    terminal.note(f"`importer scheduler` runs it when it is due.{mail}")


def _with_absolute_source(selection: Selection) -> Selection:
    """A `file:` URL may be relative too."""
    path = embedded_path(selection.source) if selection.source.lower().startswith("file:") else None
    return selection.model_copy(update={"source": str(path.absolute())}) if path else selection


def _with_defaults(export: Document, name: str) -> Document:
    """The default folder is settled now, since the scheduler runs in another one."""
    profile = load_profile(export["selection"].profile)
    folder = default_folder(profile.name)
    return {"output": str(folder)} | export | {"name": export["name"] or name}


def _state_file(definition: Document) -> str | None:
    return (definition.get("export") or {}).get("incremental")


async def _require_own_state(publisher: Publisher, name: str, state_file: str | None) -> None:
    """Two schedules with one state would each send a part of the changes."""
    for other in await publisher.schedules.all():
        is_other = other["_id"] != name and not other.get("cancelled") and (other["nextRun"] or is_running(other))
        if state_file and is_other and _state_file(other["definition"]) == state_file:
            raise UsageError(f"The schedule {other['_id']} keeps its state in {state_file}. Name another file.")


async def list_schedules(publisher: Publisher, *, as_json: bool) -> None:
    await schedule_actions.list_all(publisher.schedules, _view, as_json=as_json)


async def show(publisher: Publisher, name: str, *, as_json: bool, most_runs: int = schedule_actions.SHOWN_RUNS) -> None:
    view, runs = _view(await publisher.schedules.named(name)), await publisher.runs.newest(name, most_runs)
    if as_json:
        terminal.print_json(view | {"runs": [{key: run.get(key) for key in _RUN_KEYS} for run in runs]})
        return
    options = [f"{key}={value}" for key, value in view["options"].items()]
    print(schedule_line(view))
    print(printable(", ".join([timing_text(view), *options, *(f"mail to {each}" for each in view["email"])])))
    newest_report = next((run for run in runs if run.get("lines")), None)
    for run in runs:
        print(*map(printable, run_lines(run, with_report=run is newest_report)), sep="\n")


async def run(publisher: Publisher, name: str, *, as_json: bool) -> None:
    if (await publisher.schedules.named(name)).get("cancelled"):
        raise UsageError(f"The schedule {name} is cancelled. `importer schedule resume {name}` takes that back.")
    went_well = await schedule_actions.run_and_mail(publisher, name, read_settings(SchedulerSettings))
    await show(publisher, name, as_json=as_json, most_runs=1)
    if not went_well or any(run["status"] != "completed" for run in await publisher.runs.newest(name, 1)):
        raise typer.Exit(1)


async def set_paused(publisher: Publisher, name: str, *, paused: bool) -> None:
    stored = await publisher.schedules.named(name)
    if stored.get("cancelled") and not paused:
        now = datetime.now(UTC)
        first_run = publisher.definition(stored).first_run(max(stored.get("startAt") or now, now))
        await publisher.schedules.change(name, {"cancelled": False, "nextRun": first_run})
    print(schedule_line(_view(await schedule_actions.set_paused(publisher.schedules, name, paused=paused))))


async def cancel(publisher: Publisher, name: str) -> None:
    await publisher.cancel(name)
    stored = await publisher.schedules.named(name)
    print(schedule_line(_view(stored)))
    if is_running(stored):
        terminal.note("Its run will stop within a few seconds.")


async def remove(publisher: Publisher, name: str) -> None:
    await publisher.schedules.named(name)
    await publisher.schedules.remove(name)
    await publisher.runs.forget(name)
    terminal.note(f"Removed {name}. Its files stay.")
