"""Whether a file of decisions was made for these records."""

import unicodedata
from collections.abc import Mapping

from importer.cli.files.decisions import DecisionLine
from importer.decision.outcome import Outcome
from importer.problem import UsageError, counted, excerpt
from importer.report.review import SAVED_TITLE_LENGTH
from importer.report.rows import title_of

_REMEDY = "Give the files that were reviewed, in the same order"


def require_same_title(lines: Mapping[int, DecisionLine], outcome: Outcome) -> None:
    line, title = lines.get(outcome.position), title_of(outcome)
    if line is None or not line.title or _is_same_title(line, title[:SAVED_TITLE_LENGTH]):
        return
    found = f"is {excerpt(title)}" if title else "has no title"
    reviewed = excerpt(line.title.strip("“”"))
    raise UsageError(
        f"{line.place}: The decision is about {reviewed}, but record {outcome.position} {found}. "
        f"{_REMEDY}. If only the title was corrected since, empty that line's incoming_title."
    )


def require_positions(lines: Mapping[int, DecisionLine], record_count: int) -> None:
    beyond = [position for position in lines if position > record_count]
    if beyond:
        others = f", nor those of {counted(len(beyond) - 1, 'more line')}" if beyond[1:] else ""
        raise UsageError(
            f"{lines[beyond[0]].place}: The input has {counted(record_count, 'record')}, "
            f"so it has no position {beyond[0]}{others}. {_REMEDY}, or correct the position."
        )


def _is_same_title(line: DecisionLine, title: str) -> bool:
    stated = _letters(line.title)
    if line.is_unicode and "?" not in line.title:
        return stated == _letters(title)
    # It has been through a code page, which keeps only the ASCII letters for certain.
    rest = iter(stated)
    return all(letter.lower() in rest for letter in filter(_is_plain, unicodedata.normalize("NFC", title)))


def _is_plain(letter: str) -> bool:
    return letter.isascii() and letter.isalnum()


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))
