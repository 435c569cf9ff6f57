"""The `importer` command. Each command imports what it needs when it runs, so that --help is quick."""

import gc
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from importer.cli.common.help_pages import Command, Group
from importer.cli.common.kind_options import CommandWithKindFlags
from importer.cli.deciding import check, edit, kbart, matching, merging
from importer.cli.incoming import sources
from importer.cli.loading import load, locations, orders, patrons, registers
from importer.cli.operations import jobs, purge
from importer.cli.outgoing import export, publish
from importer.cli.scheduled import schedules
from importer.cli.services import kafka, loader, setup, worker
from importer.problem import InterruptionError, OutageError, UsageError

app = typer.Typer(
    cls=Group,
    help="Validates, matches and merges MARC 21 records on their way into a library catalogue.",
    epilog="`importer COMMAND --help` explains a command and its options.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_INTERRUPTED = 130  # What a shell, and typer, make of Ctrl-C.
LOAD_FILES = "Load files"
TRY_FILES, RUN_SERVICE, OPERATE_JOBS, HARVEST = "Try files", "Run the service", "Operate jobs", "Harvest"


def _add_commands(heading: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        app.command(cls=Command, rich_help_panel=heading)(command)


_add_commands(LOAD_FILES, load.load, load.undo)
_add_commands(LOAD_FILES, orders.orders, locations.locations)
_add_commands(LOAD_FILES, patrons.patrons)
app.command("list", cls=Command, rich_help_panel=LOAD_FILES)(registers.list_entries)
_add_commands(LOAD_FILES, registers.erase)
_add_commands(
    TRY_FILES,
    check.check,
    edit.edit,
    merging.compare,
    merging.merge,
    matching.index,
    matching.evaluate,
    matching.fit,
    kbart.kbart,
)
_add_commands(RUN_SERVICE, worker.worker, loader.loader, kafka.kafka, setup.doctor)
app.command(cls=CommandWithKindFlags, rich_help_panel=OPERATE_JOBS)(jobs.submit)
_add_commands(OPERATE_JOBS, jobs.jobs, jobs.show, jobs.report, jobs.approve, jobs.abort, jobs.retry, purge.purge)
_add_commands(HARVEST, sources.harvest, sources.fetch)
_add_commands("Send records out", export.export)
_add_commands("Schedules", schedules.scheduler)
app.add_typer(setup.profiles, name="profile", rich_help_panel=TRY_FILES)
app.add_typer(sources.sources, name="source", rich_help_panel=HARVEST)
app.add_typer(publish.publish, name="publish", rich_help_panel="Send records out")
app.add_typer(schedules.schedules, name="schedule", rich_help_panel="Schedules")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"importer {version('importer')}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Declares --version, which has done its work before any command runs."""


def main() -> None:
    gc.set_threshold(50_000, 20, 20)  # By default, a tenth of a check goes on looking for cycles that are not there.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Records are in every script, whatever the locale.
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app(prog_name="importer")
    except InterruptionError as error:
        print(error, file=sys.stderr)
        sys.exit(_INTERRUPTED)
    except SystemExit as ending:
        if ending.code == _INTERRUPTED:
            print("Interrupted by Ctrl-C before the command had finished.", file=sys.stderr)
        raise
    except (UsageError, OutageError, OSError) as error:
        from importer.runtime.logs import without_secrets

        if isinstance(error, BrokenPipeError):
            os._exit(1)
        is_file_error = isinstance(error, OSError) and error.filename
        message = f"{error.filename}: {error.strerror}." if isinstance(error, OSError) and is_file_error else str(error)
        print(without_secrets(message), file=sys.stderr)
        sys.exit(3 if isinstance(error, OutageError) else 2)
