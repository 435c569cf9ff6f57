"""The filters of a selection, as tests of one record."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from importer.marc.wire import WireField
from importer.problem import UsageError
from importer.profiles import Profile
from importer.profiles.language.place import Place
from importer.profiles.language.selector import Selector, value_test
from importer.profiles.language.syntax import POSITIONS, TAG, Lists
from importer.publish.ranges import Days, IdRange, ends_of, range_of
from importer.publish.selection import Selection
from importer.rules.identity import valid_id

_OF_DAYS = ("status_date", "entered", "updated")
_OF_TEXT = ("status", "creator", "updater")
_TAKE_THE_FIRST = ("entered", "creator")  # A history, such as 040 $d, has its latest entry last.
_PLACE_AND_VALUE = re.compile(rf"(?P<place>{TAG}(?:{POSITIONS}|(?: +[0-9a-z#*]{{2}})? +\$\w)?) +(?P<value>.+)")
_DATED_PLACES = ("005", "008/00-05")


class _Values(Protocol):
    def holds(self, value: str) -> bool: ...


class _Pattern:
    def __init__(self, text: str, lists: Lists) -> None:
        if not text.strip():
            raise ValueError("It is empty. Give a value or a range")
        self._test = value_test(text.strip(), lists)

    def holds(self, value: str) -> bool:
        return self._test(value)


class Criteria:
    def __init__(self, selection: Selection, profile: Profile) -> None:
        """Raises UsageError."""
        self._profile = profile
        self.ids: set[str] = set()  # Those that are named one by one.
        self._id_ranges: list[IdRange] = []
        self._selectors: list[Selector] = []
        self._ranges: list[tuple[Place, _Values]] = []
        self._named: list[tuple[Sequence[Place], int, list[_Values]]] = []
        for text in selection.id:
            self._add_id(text)
        for name in (*_OF_TEXT, *_OF_DAYS):
            if texts := getattr(selection, name):
                self._add_named(name, texts)
        for text in selection.where:
            self._add_where(text.strip())
        self.look_at_fields = bool(self._selectors or self._ranges or self._named)

    def allow_id(self, record_id: str) -> bool:
        if not self.ids and not self._id_ranges:
            return True
        return record_id in self.ids or any(each.holds(record_id) for each in self._id_ranges)

    def allow_fields(self, fields: list[WireField]) -> bool:
        """The fields include the leader."""
        for places, which, choices in self._named:
            values = next(filter(None, (_values_at(place, fields) for place in places)), None)
            if not values or not any(choice.holds(values[which]) for choice in choices):
                return False
        if not all(selector.among(fields) for selector in self._selectors):
            return False
        return all(any(map(wanted.holds, _values_at(place, fields))) for place, wanted in self._ranges)

    def _add_id(self, text: str) -> None:
        with _explained("id", text):
            if ends := ends_of(text):
                self._id_ranges.append(IdRange(*ends))
            elif record_id := valid_id(text, self._profile) or text.strip():
                self.ids.add(record_id)
            else:
                raise ValueError("It is empty. Give an id or a range")

    def _add_named(self, name: str, texts: Sequence[str]) -> None:
        choices: list[_Values] = []
        places = getattr(self._profile.export, name)
        for text in texts:
            with _explained(name, text):
                if not places:
                    raise ValueError(f'MARC has no place for it. Name yours in a profile: [export] {name} = "998 $d"')
                if name in _OF_DAYS:
                    choices.append(Days.parse(text))
                elif not text.startswith("re:") and (ends := ends_of(text)):
                    choices.append(range_of(*ends))
                else:
                    choices.append(_Pattern(text, self._profile.lists))
        self._named.append((places, 0 if name in _TAKE_THE_FIRST else -1, choices))

    def _add_where(self, text: str) -> None:
        with _explained("where", text):
            parts = _PLACE_AND_VALUE.fullmatch(text)
            ends = ends_of(parts["value"]) if parts and " re:" not in text else None
            if not parts or not ends:
                self._selectors.append(Selector(text, self._profile.lists))
                return
            place = Place(parts["place"], {})
            if place.is_data_field or re.search(r"(^| )\$\w ", parts["value"]):
                raise ValueError("A range goes with one subfield, as in '264 $c 1990..1999'")
            self._ranges.append((place, Days.parse(parts["value"]) if place.text in _DATED_PLACES else range_of(*ends)))


def _values_at(place: Place, fields: list[WireField]) -> list[str]:
    return [value for field in place.selector.among(fields) for value in place.values_in(field)]


@contextmanager
def _explained(name: str, text: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        cause = str(error) if str(error).endswith("?") else f"{error}."
        raise UsageError(f"--{name.replace('_', '-')} is {text!r}. {cause}") from None
