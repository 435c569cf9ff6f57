"""A record while it is merged: fields that remember where they came from and what was done to them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import NamedTuple

from pymarc import Field, Indicators, Record, Subfield

from importer.decision.merging import Side
from importer.marc.wire import wire_field
from importer.profiles.pattern import Patterns, any_matches

_LINK = re.compile(r"(\d{3})-(\d+)(.*)", re.DOTALL)
_content = attrgetter("tag", "data", "subfields", "indicators")
_GROUP = re.compile(r"(\d{1,6})(.*)", re.DOTALL)


class Key(NamedTuple):
    """A subfield, as it is compared."""

    code: str
    value: str


class TrackedField(Field):
    """Its 880s travel with it, and $6 is written anew at the end, so a link cannot be broken on the way."""

    __slots__ = ("ended", "is_protected", "keyed", "link", "marked", "original", "rules", "scripts", "side", "taken_by")

    def __init__(self, field: Field, side: Side, *, is_new: bool = False) -> None:
        super().__init__("001" if field.control_field else "500", field.indicators, list(field.subfields), field.data)
        self.tag = field.tag
        self.side = side
        self.original = None if is_new else field
        self.rules: list[str] = []  # Those that changed it.
        self.scripts: list[TrackedField] = []
        self.link = ""  # What follows the number in its $6.
        self.is_protected = False
        # Remembered by Values and Counterparts, each with what it was worked out from.
        self.keyed: tuple[list[Subfield], str, list[Key]] | None = None
        self.marked: tuple[list[Key], list[object]] | None = None
        self.ended = ""  # The rule that took it out of the record.
        self.taken_by: TrackedField | None = None  # The field that has its content now.

    def change(self, rule: str, subfields: list[Subfield]) -> bool:
        """Whether that was a change."""
        if subfields == self.subfields or self.is_protected:
            return False
        self.subfields = subfields
        self.note(rule)
        return True

    def edit(self, rule: str, codes: str | None, edited: Callable[[str], str]) -> bool:
        """The values of these subfields, or of all. Whether that was a change."""
        values = [edited(value) if codes is None or code in codes else value for code, value in self.subfields]
        if values == [value for _, value in self.subfields]:
            return False
        return self.change(rule, [Subfield(old.code, new) for old, new in zip(self.subfields, values, strict=True)])

    def set_indicator(self, rule: str, which: int, value: str) -> None:
        indicators = [self.indicator1, self.indicator2]
        if indicators[which] != value and not self.is_protected:
            indicators[which] = value
            self.indicators = Indicators(*indicators)
            self.note(rule)

    def set_data(self, rule: str, data: str) -> None:
        if data != self.data and not self.is_protected:
            self.data = data
            self.note(rule)

    def note(self, rule: str) -> None:
        if rule not in self.rules:
            self.rules.append(rule)

    def groups(self) -> list[str]:
        """The numbers in its $8."""
        numbers = [group_number(value) for code, value in self.subfields if code == "8"]
        return list(filter(None, numbers))

    def shift_groups(self, by: int) -> None:
        def shifted(value: str) -> str:
            found = _GROUP.match(value)
            return f"{int(found[1]) + by}{found[2]}" if found else value

        self.edit("field-links", "8", shifted)


class Draft:
    def __init__(self, record: Record, side: Side, protected: Patterns = ()) -> None:
        self.leader = str(record.leader)
        self.everything = [TrackedField(field, side) for field in record.fields]  # For the account.
        for line in self.everything:
            line.is_protected = bool(protected) and any_matches(protected, line)
        self.lines = _with_scripts_attached(self.everything)

    def __iter__(self) -> Iterator[TrackedField]:
        """Lines may be removed on the way."""
        return (line for line in list(self.lines) if not line.ended)

    def tagged(self, *tags: str) -> list[TrackedField]:
        return [line for line in self.lines if line.tag in tags and not line.ended]

    def has(self, patterns: Patterns) -> bool:
        return bool(patterns) and any(any_matches(patterns, line) for line in self)

    def first(self, tag: str, code: str) -> str:
        return next((value for line in self.tagged(tag) for value in line.get_subfields(code)), "")

    def add_new(self, rule: str, field: Field, side: Side) -> TrackedField:
        line = TrackedField(field, side, is_new=True)
        line.note(rule)
        self.everything.append(line)
        self.lines.append(line)
        return line


def is_identical(one: Field, other: Field) -> bool:
    return _content(one) == _content(other)


def plain_copy(field: Field) -> Field:
    copy = Field("001" if field.control_field else "500", field.indicators, list(field.subfields), field.data)
    copy.tag = field.tag
    return copy


def text_of(field: Field) -> str:
    return str(wire_field(field))


def group_number(value: str) -> str:
    found = _GROUP.match(value)
    return str(int(found[1])) if found else ""


def remove(line: TrackedField, rule: str, kept: TrackedField | None = None) -> None:
    """`kept` is the field that already says the same. A protected field stays."""
    if line.is_protected:
        return
    line.ended, line.taken_by = rule, kept
    for script in line.scripts:
        script.ended, script.taken_by = rule, kept


def _with_scripts_attached(lines: list[TrackedField]) -> list[TrackedField]:
    if not any(code == "6" for line in lines for code, _ in line.subfields):
        return list(lines)
    partners: defaultdict[str, list[TrackedField]] = defaultdict(list)
    for line in lines:
        for link in _links(line):
            if link[1] == "880" and line.tag != "880":
                partners[link[2].lstrip("0")].append(line)
    partners.pop("", None)
    alone = []
    for line in lines:
        found = next(_links(line), None) if line.tag == "880" else None
        numbered = partners.get(found[2].lstrip("0"), []) if found else []
        fitting = [partner for partner in numbered if found and partner.tag == found[1]] or numbered
        if found and fitting:
            line.link = found[3]
            fitting[0].scripts.append(line)
        else:
            alone.append(line)
    for line in alone:
        _detach(line)
    return alone


def _links(line: TrackedField) -> Iterator[re.Match[str]]:
    return filter(None, (_LINK.match(value.strip()) for code, value in line.subfields if code == "6"))


def _detach(line: TrackedField) -> None:
    """Take $6 out of a field and its 880s. An 880 with no partner is numbered 00."""
    family = [line, *line.scripts]
    if any(member.is_protected for member in family):
        for member in family:
            member.is_protected = True
        return
    found = next(_links(line), None)
    if found is None:
        return
    if line.tag == "880":
        line.edit("orphan-link", "6", lambda _: f"{found[1]}-00{found[3]}")
        return
    if not line.scripts:
        if any(code != "6" for code, _ in line.subfields):
            line.change("orphan-link", [subfield for subfield in line.subfields if subfield.code != "6"])
        return
    line.link = found[3]
    for member in family:
        member.subfields = [subfield for subfield in member.subfields if subfield.code != "6"]


def link_scripts(lines: list[TrackedField]) -> list[TrackedField]:
    """Number the links from 01 in field order, around those of protected fields. Returns the 880s."""
    taken = {int(found[2][:9]) for line in lines if line.is_protected for found in _links(line)}
    number, scripts = 0, []
    for line in lines:
        scripts += line.scripts
        if line.scripts and not line.is_protected:
            number = next(free for free in range(number + 1, number + len(taken) + 2) if free not in taken)
            line.subfields = [Subfield("6", f"880-{number:02}{line.link}"), *line.subfields]
            for script in line.scripts:
                script.subfields = [Subfield("6", f"{line.tag}-{number:02}{script.link}"), *script.subfields]
    return scripts
