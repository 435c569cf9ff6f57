"""What the commands on sources do, and print."""

from collections.abc import Awaitable, Callable
from datetime import UTC, datetime

import typer

from importer.cli.common import terminal
from importer.cli.operations import operating
from importer.cli.scheduled import schedule_actions
from importer.control import sent_rules
from importer.control.job_stores import RefusalError
from importer.harvest.downloads import HarvestError
from importer.harvest.harvester import Harvester
from importer.harvest.registry import SourceRegistry
from importer.harvest.run_summary import run_lines
from importer.harvest.source import source_of
from importer.harvest.source_kinds import completed
from importer.kinds.listed import KINDS
from importer.profiles import load_profile
from importer.report.text import printable
from importer.runtime.logs import masked_option, without_secrets
from importer.schedule.views import schedule_line, state_of, timing_text
from importer.settings import HarvestSettings, read_settings
from importer.store.database import Document
from importer.store.rule_copies import KeptRules


def at_registry(action: Callable[[SourceRegistry], Awaitable[None]]) -> None:
    operating.run(lambda stores: action(SourceRegistry(stores)))


def _view(stored: Document) -> Document:
    return dict(stored["definition"]) | {
        "url": without_secrets(stored["definition"]["url"]),
        "options": {name: masked_option(name, value) for name, value in stored["definition"]["options"].items()},
        "profile": KeptRules.of(stored).name or stored["definition"]["settings"].get("profile"),
        "state": state_of(stored),
        "nextRun": stored["nextRun"],
    }


async def add(
    registry: SourceRegistry, definition: Document, at: str | None, profile_name: str | None, *, as_json: bool
) -> None:
    profile = None if profile_name is None else load_profile(profile_name)
    source = source_of(definition)
    start = source.start_from(at, datetime.now(UTC))
    try:
        source = await completed(source, KINDS)
    except HarvestError as error:
        raise RefusalError(f"{error} With --kind (and --prefix) it is added without being asked.") from None
    rules = await sent_rules.keep(registry.stores, profile, {})
    await schedule_actions.add(registry.sources, source, start, rules.as_keys() if rules else {})
    if not (source.settings["unique"] or (profile and profile.decides_matches)):
        terminal.note("Without --merge or --unique, a record that changes at the source is queued as a new one.")
    await show(registry, source.name, as_json=as_json)


async def set_profile(registry: SourceRegistry, name: str, profile_name: str) -> None:
    profile = load_profile(profile_name)
    await registry.sources.named(name)
    rules = await sent_rules.keep(registry.stores, profile, {})
    await registry.sources.change(name, rules.as_keys())
    terminal.note(f"From its next run on, {name} follows {rules.name} as it is now.")


async def list_sources(registry: SourceRegistry, *, as_json: bool) -> None:
    await schedule_actions.list_all(registry.sources, _view, as_json=as_json)


async def show(
    registry: SourceRegistry, name: str, *, as_json: bool, most_runs: int = schedule_actions.SHOWN_RUNS
) -> None:
    view, runs = _view(await registry.sources.named(name)), await registry.runs.newest(name, most_runs)
    if as_json:
        shown = ("started", "ended", "counts", "jobs", "deleted", "problems", "error", "mailError")
        terminal.print_json(view | {"runs": [{key: run.get(key) for key in shown} for run in runs]})
        return
    options = [f"{key}={value}" for key, value in view["options"].items()]
    settings = [key for key, value in view["settings"].items() if value and key != "profile"]
    settings += [f"profile={view['profile']}"] if view["profile"] else []
    print(schedule_line(view))
    print(printable(", ".join([*options, timing_text(view), view["operation"], *settings])))
    for run in runs:
        print(*map(printable, run_lines(run)), sep="\n")


async def run(registry: SourceRegistry, name: str, *, full: bool, as_json: bool) -> None:
    settings = read_settings(HarvestSettings)
    harvester = Harvester(registry, settings, full=full, only_if_due=False)
    went_well = await schedule_actions.run_and_mail(harvester, name, settings)
    await show(registry, name, as_json=as_json, most_runs=1)
    if not went_well:
        raise typer.Exit(1)


async def set_paused(registry: SourceRegistry, name: str, *, paused: bool) -> None:
    print(schedule_line(_view(await schedule_actions.set_paused(registry.sources, name, paused=paused))))


async def remove(registry: SourceRegistry, name: str) -> None:
    await registry.sources.named(name)
    await registry.remove(name)
    terminal.note(f"Removed {name}.")
