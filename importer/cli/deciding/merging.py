"""`importer compare` and `importer merge`."""

from pathlib import Path
from typing import Annotated

import typer

from importer.cli.common.options import AsJson, Encoding, ProfileName, input_file
from importer.problem import UsageError, counted

OneRecord = Annotated[Path, input_file("A MARC file that holds one record.")]
_COLOURS = {"added": "green", "changed": "yellow", "combined": "yellow", "dropped": "red", "removed": "red"}


def compare(
    incoming: OneRecord,
    database: OneRecord,
    profile: ProfileName = "marc21",
    as_json: AsJson = False,
    encoding: Encoding = "",
) -> None:
    """Show whether two records match, whether they may merge, which leads, and why.

    \b
    INCOMING is the new record, and DATABASE is the catalogue's.
    Example:
      importer compare vendor.mrc ours.xml
    """
    from importer.cli.common import terminal
    from importer.cli.files import input_files
    from importer.marc.wire import to_pymarc
    from importer.merge.validation import validate_match
    from importer.pipeline.duplicates import DuplicateFinder
    from importer.report.text import evidence_lines, printable
    from importer.settings import MatchSettings, read_settings

    rules = terminal.announced_profile(profile)
    new, stored = map(to_pymarc, input_files.record_pair(incoming, database, encoding))
    score = DuplicateFinder.configured(rules, read_settings(MatchSettings)).score(new, stored)
    validation = validate_match(new, stored, rules)
    if as_json:
        action = "merge" if validation.is_allowed else False
        verdict = {"action": action, "preference": validation.preference, "reason": validation.reason}
        match = {"match": score.is_match, "probability": score.probability, "features": score.evidence}
        terminal.print_json(verdict | {"message": validation.message} | match)
        return
    print(f"They {'match' if score.is_match else 'do not match'}: probability {score.probability}, by {score.package}.")
    print(*evidence_lines(score), sep="\n")
    print(printable(f"They {'may' if validation.is_allowed else 'may not'} merge. {validation.message}"))


def merge(
    base: OneRecord,
    source: OneRecord,
    profile: ProfileName = "marc21",
    as_json: Annotated[
        bool, typer.Option("--json", help="Print only the merged record, in the queue's shape.")
    ] = False,
    encoding: Encoding = "",
) -> None:
    """Merge SOURCE into BASE, and show the result with an account of the changes.

    \b
    BASE leads, and counts as the catalogue's record. SOURCE counts as the incoming one.
    Nothing checks that the two match: `importer compare` does.
    Example:
      importer merge ours.xml vendor.mrc
    """
    from importer.cli.common import terminal
    from importer.cli.files import input_files
    from importer.marc.wire import from_pymarc, to_pymarc
    from importer.merge.merger import MergeError, Merger
    from importer.report.text import account_lines, printable

    merger = Merger(terminal.announced_profile(profile))
    new, stored = map(to_pymarc, input_files.record_pair(source, base, encoding))
    try:
        merged = merger.merge(stored, new)
    except MergeError as error:
        raise UsageError(f"{error}.") from None
    record = from_pymarc(merged.record)
    if as_json:
        terminal.print_json(record)
        return
    touched = {change.after: change.fate for change in merged.account if change.fate in ("added", "changed")}
    for line in record.lines():
        fate = touched.get(line, "")
        sign = {"added": "+", "changed": "~"}.get(fate, " ")
        typer.secho(f"{sign} {printable(line)}", fg=_COLOURS.get(fate))
    print()
    for fate, line in account_lines(merged.account):
        typer.secho(line, fg=_COLOURS[fate])
    present = sum(change.fate == "present" for change in merged.account)
    print(f"{counted(present, 'field')} of the incoming record {'was' if present == 1 else 'were'} already there.")
