"""What the commands on sources do, and print."""

from collections.abc import Awaitable, Callable
from datetime import UTC, datetime

import typer

from importer.cli import operating, terminal
from importer.cli.service import run_service
from importer.control import sent_rules
from importer.control.job_stores import JobStores, RefusalError
from importer.control.status import duration
from importer.harvest.downloads import HarvestError
from importer.harvest.harvester import Harvester
from importer.harvest.registry import SourceRegistry
from importer.harvest.run_summary import run_lines
from importer.harvest.source import source_of
from importer.harvest.source_kinds import completed
from importer.kinds.listed import KINDS
from importer.problem import UsageError
from importer.profiles import load_profile
from importer.report.text import printable
from importer.runtime.logs import masked_option, without_secrets
from importer.settings import HarvestSettings, read_settings
from importer.store.database import Document
from importer.store.rule_copies import KeptRules

_SHOWN_RUNS = 20


def at_registry(action: Callable[[SourceRegistry], Awaitable[None]]) -> None:
    operating.run(lambda stores: action(SourceRegistry(stores)))


def _state(stored: Document) -> str:
    expires = stored.get("lease", {}).get("expires")
    if expires and expires > datetime.now(UTC):
        return "running"
    if stored["paused"]:
        return "paused"
    if stored.get("failures"):
        return "failing"
    return "waiting" if stored["nextRun"] else "done"


def _schedule(view: Document) -> str:
    if view["cron"]:
        return f"{view['cron']} ({view['time_zone']})"
    return f"every {duration(view['every_seconds'])}" if view["every_seconds"] else "once"


def _view(stored: Document) -> Document:
    return dict(stored["definition"]) | {
        "url": without_secrets(stored["definition"]["url"]),
        "options": {name: masked_option(name, value) for name, value in stored["definition"]["options"].items()},
        "profile": KeptRules.of(stored).name or stored["definition"]["settings"].get("profile"),
        "state": _state(stored),
        "nextRun": stored["nextRun"],
    }


def _line(view: Document) -> str:
    due = f"next {view['nextRun']:%Y-%m-%d %H:%M} UTC" if view["nextRun"] else "no next run"
    return printable(f"{view['name']:20}  {view['kind']:6}  {view['state']:7}  {due:25}  {view['url']}")


async def add(registry: SourceRegistry, definition: Document, profile_name: str | None, *, as_json: bool) -> None:
    profile = None if profile_name is None else load_profile(profile_name)
    try:
        source = await completed(source_of(definition), KINDS)
    except HarvestError as error:
        raise RefusalError(f"{error} With --kind (and --prefix) it is added without being asked.") from None
    rules = await sent_rules.keep(registry.stores, profile, {})
    if not await registry.sources.add(source.model_dump(), source.first_run, rules):
        raise UsageError(f"There is already a source named {source.name}. Remove it, or choose another name.")
    if not (source.settings["unique"] or (profile and profile.decides_matches)):
        terminal.note("Without --merge or --unique, a record that changes at the source is queued as a new one.")
    await show(registry, source.name, as_json=as_json)


async def set_profile(registry: SourceRegistry, name: str, profile_name: str) -> None:
    profile = load_profile(profile_name)
    await registry.named(name)
    rules = await sent_rules.keep(registry.stores, profile, {})
    await registry.sources.change(name, rules.as_keys())
    terminal.note(f"From its next run on, {name} follows {rules.name} as it is now.")


async def list_sources(registry: SourceRegistry, *, as_json: bool) -> None:
    views = list(map(_view, await registry.sources.all()))
    for view in views:
        if as_json:
            terminal.print_json(view)
        else:
            print(_line(view))
    if not views:
        terminal.note("There are no sources. `importer source add` registers one.")


async def show(registry: SourceRegistry, name: str, *, as_json: bool, most_runs: int = _SHOWN_RUNS) -> None:
    view, runs = _view(await registry.named(name)), await registry.runs.newest(name, most_runs)
    if as_json:
        shown = ("started", "ended", "counts", "jobs", "deleted", "problems", "error", "mailError")
        terminal.print_json(view | {"runs": [{key: run.get(key) for key in shown} for run in runs]})
        return
    options = [f"{key}={value}" for key, value in view["options"].items()]
    settings = [key for key, value in view["settings"].items() if value and key != "profile"]
    settings += [f"profile={view['profile']}"] if view["profile"] else []
    print(_line(view))
    print(printable(", ".join([*options, _schedule(view), view["operation"], *settings])))
    for run in runs:
        print(*map(printable, run_lines(run)), sep="\n")


async def run(registry: SourceRegistry, name: str, *, full: bool, as_json: bool) -> None:
    harvester = Harvester(registry, read_settings(HarvestSettings))
    went_well = await harvester.run_now(name, full=full)
    await harvester.send_mail()
    await show(registry, name, as_json=as_json, most_runs=1)
    if not went_well:
        raise typer.Exit(1)


async def set_paused(registry: SourceRegistry, name: str, *, paused: bool) -> None:
    await registry.named(name)
    await registry.sources.change(name, {"paused": paused})
    print(_line(_view(await registry.named(name))))


async def remove(registry: SourceRegistry, name: str) -> None:
    await registry.named(name)
    await registry.remove(name)
    terminal.note(f"Removed {name}.")


def harvest(*, once: bool) -> None:
    settings = read_settings(HarvestSettings)

    async def run_once(registry: SourceRegistry) -> None:
        if not await Harvester(registry, settings).once():
            raise RefusalError("A source failed. `importer source list` shows which, and `source show` why.")

    if once:
        at_registry(run_once)
    else:
        run_service(settings, lambda: Harvester(SourceRegistry(JobStores(settings, KINDS)), settings).serve())
