"""The operator's commands. They use the worker's settings."""

from pathlib import Path
from typing import Annotated

import typer

from importer.cli.common import kind_options, options
from importer.cli.common.options import AsJson, Job, ListAll, RejectedFile, Wait


def submit(
    ctx: typer.Context,
    files: Annotated[
        list[Path], options.input_file("The file, packed or not. An EDI order may have its MARC file too.", "FILE...")
    ],
    read_as: kind_options.ReadAs = "",
    profile: options.LoadProfile = None,
    decisions: options.Decisions = None,
    operation: options.Operation = "CREATE",
    dry_run: options.DryRun = False,
    validate: options.Validate = False,
    unique: options.Unique = False,
    merge: options.Merge = False,
    fail_on_error: options.FailOnError = False,
    skip_unchanged: options.SkipUnchanged = True,
    as_new: options.AsNew = None,
    skip_low_validation: Annotated[
        bool, typer.Option("--skip-low-validation", help="Do not check the owners in LOW fields.")
    ] = False,
    fix_type: Annotated[str | None, typer.Option(metavar="TYPE", help="For FIX, such as DELET or UNDEL.")] = None,
    cataloger: options.Cataloger = "IMPORTER",
    prio: Annotated[
        bool, typer.Option("--prio", help="Send the file's one record as a prio job, which is answered at once.")
    ] = False,
    record_id: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="With --prio: the record to update or fix.")
    ] = None,
    provider: options.Provider = None,
    package: options.Package = None,
    force: options.Force = False,
    bypass: options.Bypass = False,
    encoding: options.Encoding = "",
    wait: Wait = False,
    as_json: AsJson = False,
) -> None:
    """Enqueue a file of records, titles, orders, locations or patrons, and print the job's id.

    \b
    Example:
      importer submit vendor.mrc --merge --dry-run --wait
      importer submit ebooks.mrc --profile ebooks.toml
      importer submit order.edi order.mrc
    """
    from importer.cli.operations import operating, submitting

    settings: dict[str, object] = {
        "noop": dry_run,
        "validate": validate or unique or merge or prio,
        "unique": unique or merge,
        "merge": merge,
        "failOnError": fail_on_error,
        "skipNoChangeUpdates": skip_unchanged,
        "skipLowValidation": skip_low_validation,
        "matchFailuresAsNew": as_new,
        "prio": prio,
    }
    only_if_given = {"provider": provider, "package": package, "force": force, "bypass": bypass, "encoding": encoding}
    settings |= {key: value for key, value in only_if_given.items() if value} | kind_options.settings_given(ctx)
    new_job = submitting.new_job_of(operation, settings, cataloger, fix_type)
    rules = submitting.read_rules(new_job, profile, decisions)
    sent = submitting.SentFiles(files, kind_options.content_type_for(read_as))
    operating.run(lambda stores: submitting.submit(stores, new_job, rules, sent, record_id, wait=wait, as_json=as_json))


def jobs(
    state: Annotated[
        list[str] | None, typer.Option(metavar="STATE", help="Only jobs in this state. May be repeated.")
    ] = None,
    cataloger: Annotated[str | None, typer.Option(help="Only this cataloguer's jobs.")] = None,
    since: Annotated[
        str | None,
        typer.Option(
            "--since", "--newer-than", metavar="AGE", help="Only jobs newer than this, such as 30m, 12h or 7d."
        ),
    ] = None,
    older_than: Annotated[
        str | None, typer.Option(metavar="AGE", help="Only jobs older than this, such as 30m, 12h or 7d.")
    ] = None,
    limit: Annotated[int, typer.Option(min=1, help="List at most this many.")] = 50,
    as_json: AsJson = False,
) -> None:
    """List jobs, the newest first.

    \b
    Example:
      importer jobs --state ERROR --since 2d
    """
    from importer.cli.operations import operating

    wanted = operating.Filter(state or [], cataloger, since, older_than, limit)
    operating.run(lambda stores: operating.list_jobs(stores, wanted, as_json=as_json))


def show(job: Job, wait: Wait = False, as_json: AsJson = False) -> None:
    """Show a job's state, worker, progress, time left and counts by status.

    \b
    Example:
      importer show 3f2a
    """
    from importer.cli.operations import operating

    operating.run(lambda stores: operating.show(stores, job, wait=wait, as_json=as_json))


def report(
    job: Job,
    output: Annotated[Path | None, typer.Option(help="Write a report: .html, .csv or .json.")] = None,
    rejected: RejectedFile = None,
    before: Annotated[
        Path | None, typer.Option(help="Write the catalogue's records as they were before its merges.")
    ] = None,
    as_json: AsJson = False,
    list_all: ListAll = False,
) -> None:
    """Tell what became of each record of a job. With no file named, print it.

    \b
    Example:
      importer report 3f2a --output report.html --rejected rejected.mrk
    """
    from importer.cli.files.outputs import Destinations
    from importer.cli.operations import operating

    destinations = Destinations(report=output, rejected=rejected, before=before)
    operating.run(lambda stores: operating.report(stores, job, destinations, as_json=as_json, lists_all=list_all))


def approve(job: Job, decisions: options.Decisions = None, wait: Wait = False, as_json: AsJson = False) -> None:
    """Run a finished dry run for real, as a new job. It can be approved only once.

    \b
    Example:
      importer approve 3f2a --wait
      importer approve 3f2a --decisions decisions.csv
    """
    from importer.cli.files.decisions import read_decision_lines
    from importer.cli.operations import operating

    decided = read_decision_lines(decisions) if decisions else {}
    operating.run(lambda stores: operating.approve(stores, job, decided, wait=wait, as_json=as_json))


def abort(job: Job, as_json: AsJson = False) -> None:
    """Stop a job that has not yet reached the loader. None of it is loaded.

    \b
    Example:
      importer abort 3f2a
    """
    from importer.cli.operations import operating
    from importer.control import job_actions

    operating.run(lambda stores: operating.steer(stores, job, job_actions.abort, wait=False, as_json=as_json))


def retry(job: Job, wait: Wait = False, as_json: AsJson = False) -> None:
    """Run a failed or aborted job again from its start, unless it had reached the loader.

    \b
    Example:
      importer retry 3f2a --wait
    """
    from importer.cli.operations import operating
    from importer.control import job_actions

    operating.run(lambda stores: operating.steer(stores, job, job_actions.retry, wait=wait, as_json=as_json))
