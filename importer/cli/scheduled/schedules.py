"""`importer schedule` and `importer scheduler`."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from importer.cli.common import options
from importer.cli.common.help_pages import Command, Group
from importer.cli.outgoing import export, publish
from importer.cli.outgoing.catalogue_options import with_selection
from importer.cli.scheduled import schedule_options

schedules = typer.Typer(cls=Group, help="Run exports and generations at set times.", no_args_is_help=True)
adding = typer.Typer(cls=Group, help="Name an export or a generation, and say when it runs.", no_args_is_help=True)
schedules.add_typer(adding, name="add")
Name = Annotated[str, typer.Argument(metavar="NAME", help="The schedule's name.")]
# A command's parameter is named as its request's field is, except these.
FIELD_OF = {"file_format": "format"}


def _add(
    kind: str,
    request: dict[str, Any],
    *,
    schedule_name: Name,
    at: schedule_options.At = None,
    every: schedule_options.Every = None,
    cron: schedule_options.Cron = None,
    time_zone: schedule_options.TimeZone = "UTC",
    email: Annotated[
        list[str] | None,
        typer.Option(metavar="ADDRESS", help="Mail each run's report here. May be repeated. Needs SMTP_URL."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    from importer.cli.scheduled import scheduling

    definition = {"name": schedule_name, kind: request, "email": email or []}
    definition |= schedule_options.timing_of(every, cron, time_zone)
    scheduling.at_publisher(lambda publisher: scheduling.add(publisher, definition, at, as_json=as_json))


def _adding_command(kind: str, command: Callable[..., None]) -> Callable[..., None]:
    """Takes the options of `_add`, and all those of the command that is to be run."""
    own = {name: each for name, each in inspect.signature(_add).parameters.items() if each.kind is each.KEYWORD_ONLY}
    borrowed = dict(inspect.signature(inspect.unwrap(command)).parameters)
    borrowed.pop("processes", None)  # A scheduled run takes one core, since several may run at once.
    parameters = own | {name: each.replace(kind=each.KEYWORD_ONLY) for name, each in borrowed.items()}

    def add(**given: Any) -> None:
        timing = {name: given.pop(name) for name in own}
        request = {FIELD_OF.get(name, name): _stored(value) for name, value in given.items() if value is not None}
        _add(kind, request, **timing)

    add.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    return with_selection(add)


def _stored(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_stored, value))
    return str(value.expanduser().absolute()) if isinstance(value, Path) else value


_EXPORT_HELP = """Schedule `importer export`, with any of its options.

\b
Example:
  importer schedule add export nightly catalogue.db --output out --incremental out.state --cron '30 2 * * *'
"""
_BUILD_HELP = """Schedule `importer publish build`, with any of its options.

\b
Example:
  importer schedule add build oai catalogue.db --into published --every 6h
"""
adding.command("export", cls=Command, help=_EXPORT_HELP)(_adding_command("export", export.export))
adding.command("build", cls=Command, help=_BUILD_HELP)(_adding_command("build", publish.build))


@schedules.command("list", cls=Command)
def list_schedules(as_json: options.AsJson = False) -> None:
    """List the schedules, and when each is due."""
    from importer.cli.scheduled import scheduling

    scheduling.at_publisher(lambda publisher: scheduling.list_schedules(publisher, as_json=as_json))


@schedules.command(cls=Command)
def show(name: Name, as_json: options.AsJson = False) -> None:
    """Show a schedule, how far its run has come, and its earlier runs."""
    from importer.cli.scheduled import scheduling

    scheduling.at_publisher(lambda publisher: scheduling.show(publisher, name, as_json=as_json))


@schedules.command(cls=Command)
def run(name: Name, as_json: options.AsJson = False) -> None:
    """Run a schedule here and now, whether or not it is due."""
    from importer.cli.scheduled import scheduling

    scheduling.at_publisher(lambda publisher: scheduling.run(publisher, name, as_json=as_json))


@schedules.command(cls=Command)
def pause(name: Name) -> None:
    """Start no more runs of a schedule for now."""
    from importer.cli.scheduled import scheduling

    scheduling.at_publisher(lambda publisher: scheduling.set_paused(publisher, name, paused=True))


@schedules.command(cls=Command)
def resume(name: Name) -> None:
    """Let a paused or cancelled schedule run again."""
    from importer.cli.scheduled import scheduling

    scheduling.at_publisher(lambda publisher: scheduling.set_paused(publisher, name, paused=False))


@schedules.command(cls=Command)
def cancel(name: Name) -> None:
    """Stop a schedule's run and start no more, but keep its history."""
    from importer.cli.scheduled import scheduling

    scheduling.at_publisher(lambda publisher: scheduling.cancel(publisher, name))


@schedules.command(cls=Command)
def remove(name: Name) -> None:
    """Forget a schedule and its history. Its files stay."""
    from importer.cli.scheduled import scheduling

    scheduling.at_publisher(lambda publisher: scheduling.remove(publisher, name))


def scheduler(
    once: Annotated[bool, typer.Option("--once", help="Exit when what is due has run.")] = False,
) -> None:
    """Run exports, generations and sources as they fall due. Any number of schedulers may run.

    It needs MONGO_URI. It runs sources only if AMQP_URL is set too.
    """
    from importer.cli.scheduled.schedule_service import run

    run(once=once, only_sources=False)
