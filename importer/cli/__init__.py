"""The `importer` command. Each command imports what it needs when it runs, so that --help is quick."""

import io
import os
import sys

import typer

from importer.cli import check, jobs, kbart, matching, merging, setup, sources, worker
from importer.problem import OutageError, UsageError

app = typer.Typer(
    help="Validates, matches and merges MARC 21 records on their way into a library catalogue.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(worker.worker)
app.command()(check.check)
app.command()(merging.compare)
app.command()(merging.merge)
app.command()(matching.index)
app.command()(matching.evaluate)
for command in (jobs.submit, jobs.jobs, jobs.show, jobs.report, jobs.approve, jobs.abort, jobs.retry, setup.doctor):
    app.command()(command)
app.command()(kbart.kbart)
app.command()(sources.harvest)
app.command()(sources.fetch)
app.add_typer(sources.sources, name="source")
app.add_typer(setup.profiles, name="profile")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Records are in every script, whatever the locale.
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        app(prog_name="importer")
    except (UsageError, OutageError, OSError) as error:
        from importer.runtime.logs import without_secrets

        if isinstance(error, BrokenPipeError):
            os._exit(1)
        is_file_error = isinstance(error, OSError) and error.filename
        message = f"{error.filename}: {error.strerror}." if isinstance(error, OSError) and is_file_error else str(error)
        print(without_secrets(message), file=sys.stderr)
        sys.exit(3 if isinstance(error, OutageError) else 2)
