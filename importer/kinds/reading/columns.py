"""Which column of a table holds which value: by the names that a profile gives, or else by the usual ones."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from importer.kinds.reading.cells import split_cells
from importer.kinds.reading.entries import text_of_head
from importer.problem import Problem, excerpt

SEPARATORS = ",;\t|"
LINES_BEFORE_HEADER = 20
_MOST_NAMED = 10
_PUNCTUATION = bytes(byte for byte in range(128) if not chr(byte).isalnum())


def _key(name: str, longest: int = 200) -> str:
    """Letter case, spaces and punctuation do not count."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name[:longest]).casefold()) or name


@dataclass(frozen=True)
class Columns:
    usual: Mapping[str, Sequence[str]]  # For each value, the headings that mean it besides its own name, best first.
    required: tuple[str, ...]  # The header is the first row with all of these.
    table: str  # Where a profile names them, such as "locations.columns".
    identifiers: tuple[str, ...] = ()  # A row is refused if a spreadsheet has rounded one of these, as to 9.9E+11.
    named: Mapping[str, str] = field(default_factory=dict)

    def with_names(self, named: Mapping[str, str]) -> "Columns":
        """With a profile's headings, which outrank the usual ones."""
        return replace(self, named={value: heading for value, heading in named.items() if heading})

    @cached_property
    def _meanings(self) -> dict[str, tuple[int, str]]:
        """For each heading, its rank and its value."""
        meanings: dict[str, tuple[int, str]] = {}
        for value, headings in self.usual.items():
            meanings |= {_key(heading): (rank, value) for rank, heading in enumerate((value, *headings), 1)}
        return meanings | {_key(heading): (0, value) for value, heading in self.named.items()}

    def places_in(self, cells: Sequence[str]) -> dict[str, int]:
        """The column of each value, if these cells are taken for a header."""
        found = [(*meaning, place) for place, cell in enumerate(cells) if (meaning := self._meanings.get(_key(cell)))]
        places: dict[str, int] = {}
        for _, value, place in sorted(found):
            places.setdefault(value, place)
        return places

    def best_reading(self, line: str) -> tuple[str, list[str], list[str]]:
        """The separator with which a line is most like a header, its cells, and the required values that it lacks."""
        readings = [(separator, split_cells(line, separator)[0]) for separator in SEPARATORS]
        separator, cells = max(readings, key=lambda reading: len(self.places_in(reading[1])))
        places = self.places_in(cells)
        return separator, cells, [value for value in self.required if value not in places]

    def may_be_header(self, line: bytes) -> bool:
        """A quick look, which rules out nearly every row."""
        if not line.isascii():
            return any(heading in _key(line.decode(errors="ignore"), len(line)) for heading in self._first_headings)
        letters = line.translate(None, _PUNCTUATION).lower().decode()
        return any(heading in letters for heading in self._first_headings)

    @cached_property
    def _first_headings(self) -> list[str]:
        return [heading for heading, (_, value) in self._meanings.items() if value == self.required[0]]

    def recognises(self, head: bytes) -> bool:
        lines = [line for line in text_of_head(head).splitlines() if line.strip(SEPARATORS + ' "')]
        return any(not self.best_reading(line)[2] for line in lines[: LINES_BEFORE_HEADER + 1])

    def lack(self, missing: Sequence[str]) -> str:
        headings = ", ".join(self.named.get(value, value) for value in missing)
        return (
            f"No header row was found: no row names all the columns that are needed. Missing: {headings}. "
            f"Add the header, or give the file's own headings under [{self.table}] in the profile."
        )

    def notes_on(self, header: Sequence[str]) -> list[Problem]:
        places, notes = self.places_in(header), []
        unread = [cell for place, cell in enumerate(header) if cell and place not in places.values()]
        if unread:
            names = ", ".join(map(excerpt, unread[:_MOST_NAMED])) + (" and more" if unread[_MOST_NAMED:] else "")
            remedy = f"If one holds a value that should be loaded, name it under [{self.table}] in the profile"
            notes.append(Problem("unread_column", "", f"These columns were not read: {names}", remedy))
        for value, heading in self.named.items():
            if value not in places:
                cause = f"The profile names the column {excerpt(heading)} for {value}, and the file has none"
                notes.append(Problem("missing_column", "", cause, f"Add it, or correct [{self.table}]"))
        return notes
