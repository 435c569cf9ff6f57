"""The file of a reviewer's decisions, which `--decisions` names."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Literal

from importer.cli.files.tables import Row, read_table
from importer.decision.request import Decision
from importer.problem import UsageError, excerpt

_ACTIONS: dict[str, Literal["create", "skip", "merge"]] = {"create": "create", "skip": "skip", "merge": "merge"}
_TITLE = "incoming_title"  # As the HTML report writes it. A column that is only named title is the user's own.
_POSITION = re.compile(r"'?#?0*([1-9][0-9]{0,11})([.,]00?)?")
_WHOLE_NUMBER = re.compile(r"([0-9]+)[.,]00?")
_ROUNDED_NUMBER = re.compile(r"(?i)[0-9]([.,][0-9]+)?E\+[0-9]+|[0-9][.,][0-9]+E[0-9]+")
_KEPT_AS_TEXT = re.compile(r"""'?#\s*(.*)|'(.*)|="(.*)\"""", re.DOTALL)


@dataclass(frozen=True)
class DecisionLine:
    decision: Decision
    place: str  # The file and the line.
    title: str  # Of the record that the reviewer saw, if the file says.
    is_unicode: bool


def read_decisions(path: Path) -> dict[int, Decision]:
    """By position. Raises UsageError."""
    return {position: line.decision for position, line in read_decision_lines(path).items()}


def read_decision_lines(path: Path) -> dict[int, DecisionLine]:
    """By position. A line with no decision is a record that is still undecided. Raises UsageError."""
    lines: dict[int, DecisionLine] = {}
    for row in read_table(path, ("position", "decision"), ("id", _TITLE)):
        if not row.cells["decision"]:
            _require_undecided(row)
            continue
        position = _position(row)
        line = DecisionLine(_decision(row), row.place, row.cells[_TITLE], row.is_unicode)
        first = lines.setdefault(position, line)
        if _meaning(first.decision) != _meaning(line.decision):
            raise _misfit(row, f"Position {position} has another decision at {first.place}", "Keep only one of them")
    return lines


def _misfit(row: Row, cause: str, remedy: str) -> UsageError:
    return UsageError(f"{row.place}: {cause}. {remedy}.")


def _meaning(decision: Decision) -> tuple[str, str]:
    return decision.action, decision.record_id.lstrip("0")


def _require_undecided(row: Row) -> None:
    """A decision that has slipped out of its column must not pass for none."""
    for column in ("position", "id"):
        if _ACTIONS.keys() & re.findall(r"\w+", row.cells[column].lower()):
            cause = f"The decision is empty, but the {column} is {excerpt(row.cells[column])}"
            raise _misfit(row, cause, "Separate and order the cells as in the header")


def _position(row: Row) -> int:
    stated = row.cells["position"]
    if found := _POSITION.fullmatch(stated):
        return int(found[1])
    cause = f"{excerpt(stated)} is not a position" if stated else "The position is missing"
    raise _misfit(row, cause, "Give the record's number in the report, in plain digits from 1")


def _decision(row: Row) -> Decision:
    word = row.cells["decision"]
    action = _ACTIONS.get(word.lower())
    if action is None:
        alike = get_close_matches(word[:20].lower(), _ACTIONS, n=1)
        hint = f"Did you mean {alike[0]}? " if alike else ""
        raise _misfit(row, f"{excerpt(word)} is not a decision", f"{hint}Write create, skip or merge")
    return Decision(action, _record_id(row) if action == "merge" else "")


def _record_id(row: Row) -> str:
    stated = row.cells["id"]
    if marked := _KEPT_AS_TEXT.fullmatch(stated):
        stated = "".join(marked.groups(""))
    elif whole := _WHOLE_NUMBER.fullmatch(stated):
        stated = whole[1]
    if _ROUNDED_NUMBER.fullmatch(stated):
        cause = f"A spreadsheet has rounded the id to {excerpt(stated)}"
        raise _misfit(row, cause, "Type the id again with # before it, which keeps it whole")
    if not stated:
        raise _misfit(row, "The decision is merge, but it has no id", "Put the catalogue record's id in the column id")
    return stated
