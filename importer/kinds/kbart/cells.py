"""A line's cells in KBART's own spelling, and advice on what is odd in them."""

import re
from collections.abc import Iterable, Iterator
from datetime import date

from importer.containers.member import UNSAVED_RESULT
from importer.kinds.kbart.line import COLUMNS, IDENTIFIERS, TitleLine
from importer.kinds.kbart.numbers import fault_of, is_bare_isbn, is_valid, numbers_in
from importer.marc.web_text import without_entities
from importer.problem import Problem, excerpt
from importer.rules.brief_records import is_issn, standard_number, year_in

_DATES = [column for column in COLUMNS if column.startswith("date_")]
_NUMBERS = [column for column in COLUMNS if column.startswith("num_")]
_NO_VALUE = ("n/a", "na", "n.a.", "none", "null", "-")
_TYPES = dict.fromkeys(("serial", "journal", "periodical"), "serial") | dict.fromkeys(
    ("monograph", "book", "ebook", "e-book"), "monograph"
)
FAILED_CELL = "kbart_failed_cell"
_SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
_FAILED_VALUES = {UNSAVED_RESULT, *_SPREADSHEET_ERRORS}
_SPREADSHEET_NUMBER = re.compile(r"'?(\d[\d-]{3,}[\dXx])(?:\.0+)?")
_DATE = re.compile(r"\d{4}(-\d\d){0,2}")
_TIME_OF_DAY = re.compile(r"[T ]\d\d?:\d\d.*")


def empty_failed_cells(cells: dict[str, str], warnings: list[Problem]) -> None:
    """What a spreadsheet shows where it has no value is no part of the list."""
    if _FAILED_VALUES.isdisjoint(cells.values()):
        return
    for column, value in cells.items():
        if value == UNSAVED_RESULT:
            cause, remedy = "The formula has no saved result", "Open the workbook in a spreadsheet, and save it again"
        elif value in _SPREADSHEET_ERRORS:
            cause, remedy = f"The cell has the spreadsheet's error {value}", "Fill in the value"
        else:
            continue
        cells[column] = ""
        warnings.append(Problem(FAILED_CELL, column, f"{cause}, and was read as empty", remedy))


def _as_identifier(cell: str) -> str:
    """Without the apostrophe that keeps a number as text, or the .0 of one that was not, and with an ISBN's zero."""
    if not (found := _SPREADSHEET_NUMBER.fullmatch(cell)):
        return cell
    number = found[1]
    if len(number) == 9 and "-" not in number and is_valid(standard_number(f"0{number}")):
        return f"0{number}"
    return number


def tidy(cells: dict[str, str], warnings: list[Problem]) -> dict[str, str]:
    """Without the empty cells. The type is always filled in, and keeps its place."""
    cells = {column: value for column, value in cells.items() if value or column == "publication_type"}
    for column, value in cells.items():
        if "&" in value and (decoded := without_entities(value)) != value:
            cells[column] = " ".join(decoded.split())
            cause = f"HTML entities were read as characters, which gave {excerpt(cells[column])}"
            warnings.append(Problem("kbart_entities", column, cause, "Check the text"))
    for column in IDENTIFIERS:
        if column not in cells or is_bare_isbn(cells[column]):
            continue
        cells[column] = _as_identifier(cells[column])
        if cells[column].lower() in _NO_VALUE or not cells[column].strip("0-"):
            cells[column] = ""
        elif standard_number(cells[column]):
            cells[column] = cells[column].upper()
    for column in _filled(cells, _DATES):
        cells[column] = _TIME_OF_DAY.sub("", cells[column])
    if depth := cells.get("coverage_depth"):
        cells["coverage_depth"] = depth.lower().replace("full text", "fulltext").replace("full-text", "fulltext")
    if access := cells.get("access_type"):
        cells["access_type"] = access.upper() if len(access) == 1 else access
    stated = cells.get("publication_type", "")
    cells["publication_type"] = _TYPES.get(stated.lower()) or _likely_type(TitleLine(cells))
    if stated and stated.lower() not in _TYPES:
        cause = f"{excerpt(stated)} was read as {cells['publication_type']}"
        warnings.append(Problem("kbart_type", "publication_type", cause, "Write serial or monograph"))
    if not all(cells.values()):
        cells = {column: value for column, value in cells.items() if value}
    warnings.extend(_advice(TitleLine(cells)))
    return cells


def _filled(cells: dict[str, str], columns: Iterable[str]) -> Iterator[str]:
    return filter(cells.get, columns)


def _likely_type(line: TitleLine) -> str:
    if number := line.online_id or line.print_id:
        return "serial" if is_issn(number) else "monograph"
    return "monograph" if line.year else "serial"


def _advice(line: TitleLine) -> Iterator[Problem]:
    def advice(code: str, column: str, fault: str, remedy: str) -> Problem:
        cause = f"{excerpt(line[column])} {fault}" if line[column] else "It is empty"
        return Problem(f"kbart_{code}", column, cause, remedy)

    for column in _filled(line.cells, IDENTIFIERS):
        numbers = numbers_in(line[column])
        if fault := fault_of(line[column]):
            yield advice("identifier", column, fault, "Take it from the provider's own file, as text")
        elif not numbers or not all(map(is_valid, numbers)):
            yield advice("identifier", column, "is not a valid ISSN or ISBN", "Correct it, or leave it empty")
        elif len(numbers) > 1:
            yield advice("several_identifiers", column, "has several identifiers, which all count", "Give only one")
    if line.online_id and line.online_id == line.print_id:
        yield advice(
            "equal_identifiers", "print_identifier", "is also the online identifier", "Give each version its own"
        )
    for column in _filled(line.cells, _NUMBERS):
        if not line[column].isdecimal():
            yield advice("number", column, "is not a plain number", "Leave out labels, and check that it is not a date")
    for column in _filled(line.cells, _DATES):
        if not _DATE.fullmatch(line[column]):
            fault = "is read as its year only" if year_in(line[column]) else "is not a date"
            yield advice("date", column, fault, "Write YYYY-MM-DD")
        elif line[column] > date.today().isoformat():
            yield advice("future_date", column, "is in the future", "Check it")
    first, last = line["date_first_issue_online"], line["date_last_issue_online"]
    if not line.is_monograph and not first:
        yield advice("no_first_date", "date_first_issue_online", "", "Give the start of a serial's coverage")
    if first[:4].isdecimal() and last[:4].isdecimal() and last < first[: len(last)]:
        yield advice("dates_reversed", "date_last_issue_online", "is before the first date", "Check both")
    if not line["title_url"].startswith(("http://", "https://", "www.")):
        yield advice("url", "title_url", "is not a URL", "Give the title's web address")
    if not line["title_id"]:
        yield advice("no_title_id", "title_id", "", "Give the provider's own id")
    if line["coverage_depth"] != "fulltext":
        yield advice("depth", "coverage_depth", "is not fulltext", "Check that the title belongs in the package")
    if line["access_type"] not in ("P", "F", ""):
        yield advice("access", "access_type", "is not P or F", "Write P for paid or F for free")
    if "\ufffd" in line.title:
        yield advice("lost_character", "publication_title", "has lost a character", "Ask the provider for a UTF-8 file")
