"""Reports as files. Each is written as the outcomes come, so none is ever whole in memory."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import msgspec

from importer.decision.outcome import Outcome
from importer.problem import UsageError
from importer.report.account import told_in_full
from importer.report.groups import ProblemGroups
from importer.report.heading import Heading
from importer.report.html import HtmlReport
from importer.report.rows import graded_problems, row_of
from importer.report.rule_changes import changes_by_the_merge
from importer.report.rule_tally import RuleCount

REPORT_FORMAT = 1
FORMULA_START = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_COLUMNS = ("position", "status", "title", "ids", "message", "errors", "warnings", "notes")
_LONGEST_CELL = 32_000  # Excel holds 32,767 characters.


class JsonReport:
    def __init__(self, file: BinaryIO, heading: Heading) -> None:
        self._file = file
        self._separator = b"\n"
        self._groups = ProblemGroups()
        head: dict[str, object] = {"version": REPORT_FORMAT, "title": heading.title, "remark": heading.remark}
        if heading.job:
            head["job"] = heading.job
        file.write(msgspec.json.encode(head)[:-1] + b',"records":[')

    def add(self, outcome: Outcome, status: str) -> None:
        self._file.write(self._separator + msgspec.json.encode(row_of(outcome, status)))
        self._separator = b",\n"
        self._groups.add(outcome.position, graded_problems(outcome))

    def finish(self, statuses: Counter[str], notes: Sequence[str] = (), rules: Sequence[RuleCount] = ()) -> None:
        ending = {"groups": self._groups.gravest_first(), "statuses": dict(statuses), "payloadNotes": notes}
        counts = [{"rule": each.rule, "count": each.count, "sentence": each.sentence} for each in rules]
        self._file.write(b"\n]," + msgspec.json.encode(ending | {"rules": counts})[1:] + b"\n")


class CsvReport:
    def __init__(self, file: BinaryIO, heading: Heading) -> None:
        # The byte order mark is how Excel knows that it is UTF-8.
        self._text = io.TextIOWrapper(file, "utf-8-sig", newline="")
        self._writer = csv.writer(self._text)
        self._job = heading.job_texts  # A table has no heading but its first row, so each row repeats these.
        self._own_columns = heading.columns
        self._writer.writerow([*_COLUMNS, *self._job, "merge", "rules", *heading.columns])

    def add(self, outcome: Outcome, status: str) -> None:
        row, problems = row_of(outcome, status), graded_problems(outcome)
        errors = "\n".join(str(problem) for grade, problem in problems if grade == "error")
        warnings = "\n".join(str(problem) for grade, problem in problems if grade == "warning")
        notes = "\n".join([*row["notes"], *(str(problem) for grade, problem in problems if grade == "note")])
        # With the sign before it, a spreadsheet keeps an id's leading zeros.
        ids = " ".join(f"#{record_id}" for record_id in row["ids"])
        texts = [row["title"], ids, row["message"], errors, warnings, notes, *self._job.values()]
        texts.append(told_in_full(outcome.merging, changes_by_the_merge(outcome)) if outcome.merging else "")
        texts.append("\n".join(change["sentence"] for change in row["rules"]))
        own = (as_cell(row.get(column)) for column in self._own_columns)
        self._writer.writerow([row["position"], row["status"], *map(_as_text, texts), *own])

    def finish(self, statuses: Counter[str], notes: Sequence[str] = (), rules: Sequence[RuleCount] = ()) -> None:
        for note in (*notes, *(each.sentence for each in rules)):
            self._writer.writerow(["", "NOTE", *map(_as_text, ["", "", note, "", "", "", *self._job.values()])])
        self._text.detach()


def as_cell(value: object) -> str:
    """A JSON value for a spreadsheet, which must not take it for a formula."""
    if value is None:
        return ""
    if isinstance(value, str):
        return f"'{value}" if FORMULA_START.match(value) else value
    return msgspec.json.encode(value).decode()


def _as_text(cell: str) -> str:
    return as_cell(cell if len(cell) <= _LONGEST_CELL else cell[:_LONGEST_CELL] + "…")


def report_class(path: Path) -> type[HtmlReport | CsvReport | JsonReport]:
    kinds: dict[str, type[HtmlReport | CsvReport | JsonReport]] = {
        ".html": HtmlReport,
        ".htm": HtmlReport,
        ".csv": CsvReport,
        ".json": JsonReport,
    }
    if path.suffix.lower() not in kinds:
        raise UsageError(f"Cannot tell a report's format from the name {path.name!r}. End it in .html, .csv or .json.")
    return kinds[path.suffix.lower()]
