"""A schema for a file of XML entries, as data: which elements, in which order, how often, and holding what."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any
from xml.sax.saxutils import escape

from importer.kinds.reading.entries import text_of_head

MANY = 1 << 62
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_DATE = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})(?:Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))?")
_FIRST_TAG = re.compile(
    r"\s*(?:(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE(?:[^>\[]|\[.*?\])*+>)\s*)*+<(?:[\w.-]+:)?([\w.-]+)", re.S
)
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f]")


@dataclass(frozen=True)
class ValueType:
    wanted: str  # As in "should be true or false".
    parse: Callable[[str], Any]  # Gives None for text that is no such value.


def _date(text: str) -> str | None:
    found = _DATE.fullmatch(text)
    try:
        return date.fromisoformat(found[1]).isoformat() if found else None
    except ValueError:
        return None


BOOLEAN = ValueType("true or false", _BOOLEANS.get)
DATE = ValueType("a date, written as YYYY-MM-DD", _date)  # Read as such text, without its time zone.


class Element:
    """Holds text, a value of a type, or its `children` in their order.

    It is read as text, a value or a dict, and as a list of those if `most` is more than one. Empty text is left out.
    A required element may be empty, unless it has a type and is not marked `may_be_empty`.
    """

    __slots__ = ("children", "holds", "may_be_empty", "most", "name", "next_required", "optional", "places")

    def __init__(
        self,
        name: str,
        *children: "Element",
        holds: ValueType | None = None,
        optional: bool = False,
        most: int = 1,
        may_be_empty: bool = False,
    ) -> None:
        self.name, self.children, self.holds = name, children, holds
        self.optional, self.most = optional, most
        self.may_be_empty = may_be_empty or optional or holds is None
        self.places = {child.name: place for place, child in enumerate(children)}
        # For each place among the children, that of the first required one from there on.
        required = [place for place, child in enumerate(children) if not child.optional] + [len(children)]
        self.next_required = [min(each for each in required if each >= place) for place in range(len(children) + 1)]


@dataclass(frozen=True)
class Schema:
    namespace: str
    group: str  # The root, which holds one entry or more.
    entry: Element
    entry_may_be_root: bool = False

    @property
    def roots(self) -> tuple[str, ...]:
        return (self.group, self.entry.name) if self.entry_may_be_root else (self.group,)

    def recognises(self, head: bytes) -> bool:
        """Also with a wrong namespace, so that the reader gets to say so."""
        first = _FIRST_TAG.match(text_of_head(head))
        return first is not None and first[1] in self.roots

    @property
    def opening(self) -> bytes:
        return f'<?xml version="1.0" encoding="UTF-8"?>\n<{self.group} xmlns="{self.namespace}">\n'.encode()

    @property
    def closing(self) -> bytes:
        return f"</{self.group}>\n".encode()

    def written(self, values: Mapping[str, Any]) -> bytes:
        """One entry, to stand between `opening` and `closing`. It reads back as the same values."""
        return "".join(_lines(self.entry, values, "  ")).encode()


def _lines(element: Element, value: Any, indent: str) -> Iterator[str]:
    if not element.children:
        text = str(value).lower() if isinstance(value, bool) else escape(value or "")
        text = _CONTROL.sub(lambda found: f"&#{ord(found[0])};", text)
        yield f"{indent}<{element.name}>{text}</{element.name}>\n"
        return
    yield f"{indent}<{element.name}>\n"
    for child in element.children:
        held = (value or {}).get(child.name)
        if held is None and child.optional:
            continue
        for each in held if isinstance(held, list) else [held]:
            yield from _lines(child, each, indent + "  ")
    yield f"{indent}</{element.name}>\n"
