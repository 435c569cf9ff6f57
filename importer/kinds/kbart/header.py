"""The header row of a title list: which KBART column each of its names means."""

import re
from difflib import SequenceMatcher

from importer.kinds.kbart.line import COLUMNS, IDENTIFIERS
from importer.problem import Problem, excerpt

_EARLIER_NAMES = {
    "coverage_notes": "notes",
    "parent_publication_id": "parent_publication_title_id",
    "bestppn": "best_ppn",
}
_NUMBER = "(?:is[bs]n(?:1[03])?|id|identifier)s?"
_OTHER_WORDINGS = {
    "online_identifier": re.compile(
        f"(?:online|electronic|ebook|digital)e?{_NUMBER}|eis[bs]n(?:1[03])?|e?{_NUMBER}(?:online|electronic|ebook)"
    ),
    "print_identifier": re.compile(f"(?:print|printed|paper){_NUMBER}|pis[bs]n(?:1[03])?|{_NUMBER}print"),
    "title_url": re.compile("url"),
}
_LOOKED_UP = (*IDENTIFIERS, "title_url", "title_id")
_LEAST_LIKENESS = 0.9
_MOST_NAMED = 10


def column_name(cell: str) -> str:
    name = cell.lower().replace(" ", "_")
    return _EARLIER_NAMES.get(name, name)


def read_header(cells: list[str], notes: list[Problem]) -> list[str]:
    """A distinct name for each column: KBART's, or else the file's own."""
    names = [name if (name := column_name(cell)) in COLUMNS else cell for cell in cells]
    for column in COLUMNS:
        if column in names:
            continue
        places = [place for place, name in enumerate(names) if name not in COLUMNS and _means(name, column)]
        if len(places) == 1:
            cause = f"The column {excerpt(names[places[0]])} was read as {column}"
            notes.append(Problem("kbart_column", column, cause, "Rename it"))
            names[places[0]] = column
    notes.extend(_missing(column, names) for column in IDENTIFIERS if column not in names)
    distinct: dict[str, None] = {}
    for place, name in enumerate(names, 1):
        if name in distinct and name in IDENTIFIERS:
            cause = f"Column {place} has this name too, and is not looked up"
            notes.append(Problem("kbart_column", name, cause, "Rename it, or join the two"))
        distinct[name if name and name not in distinct else f"{name or 'column'}_{place}"] = None
    return list(distinct)


def _letters(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name[:100].lower())


def _means(name: str, column: str) -> bool:
    written, right = _letters(name), _letters(column)
    if written == right or (column in _OTHER_WORDINGS and _OTHER_WORDINGS[column].fullmatch(written)):
        return True
    # The same start tells a slip of the finger from another word, such as parent_identifier.
    is_alike = column in _LOOKED_UP and written[:2] == right[:2]
    return is_alike and SequenceMatcher(None, written, right).ratio() >= _LEAST_LIKENESS


def _missing(column: str, names: list[str]) -> Problem:
    cause = "The header has no such column, so a title that the catalogue holds may be created again"
    unknown = [excerpt(name) for name in names if name and name not in COLUMNS][:_MOST_NAMED]
    remedy = f"Add it, or rename whichever of {', '.join(unknown)} holds these numbers" if unknown else "Add it"
    return Problem("kbart_missing_column", column, cause, remedy)
