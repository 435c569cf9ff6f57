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
_GROUP_NUMBER = re.compile(r"(\d{1,6})(.*)", re.DOTALL)


class SubfieldKey(NamedTuple):
    """A subfield's code, and its value in the form in which it is compared."""

    code: str
    value: str


class TrackedField(Field):
    """A field that remembers which record it came from, and which rules changed or removed it.

    Its 880s are attached to it, and $6 is written anew at the end, so a merge cannot break a link.
    """

    __slots__ = (
        "absorbed_by",
        "cached_keys",
        "cached_lookup_keys",
        "has_own_subfield_8",
        "is_protected",
        "is_stored",
        "link_suffix",
        "original",
        "prevailing",
        "removed_by",
        "rules",
        "scripts",
        "side",
    )

    def __init__(self, field: Field, side: Side, *, is_new: bool = False) -> None:
        # pymarc tells a control field by its tag, which fails for a tag of letters. So the real tag is set afterwards.
        super().__init__("001" if field.control_field else "500", field.indicators, list(field.subfields), field.data)
        self.tag = field.tag
        self.side = side
        self.original = None if is_new else field
        self.rules: list[str] = []  # The names of the rules that changed it.
        self.scripts: list[TrackedField] = []  # Its 880s: the same text in other scripts.
        self.link_suffix = ""  # What follows the number in its $6.
        self.is_protected = False
        self.is_stored = False  # Whether it comes from the catalogue's record.
        self.has_own_subfield_8 = False  # Whether its $8 is data, such as a holdings id, and no link.
        # Caches of ComparisonKeys and Counterparts. Each also holds its input, to tell when it is out of date.
        self.cached_keys: tuple[list[Subfield], str, list[SubfieldKey]] | None = None
        self.cached_lookup_keys: tuple[list[SubfieldKey], list[object]] | None = None
        self.removed_by = ""  # The rule that took it out of the record.
        self.absorbed_by: TrackedField | None = None  # The field that has its content now.
        self.prevailing: TrackedField | None = None  # The rival that stayed in its place.

    def change(self, rule: str, subfields: list[Subfield]) -> bool:
        """Replace the subfields, unless the field is protected. Returns whether anything changed."""
        if subfields == self.subfields or self.is_protected:
            return False
        self.subfields = subfields
        self.note_rule(rule)
        return True

    def edit(self, rule: str, codes: str | None, edited: Callable[[str], str]) -> bool:
        """Rewrite the values of the subfields with these codes, or of all for None. Returns whether any changed."""
        values = [edited(value) if codes is None or code in codes else value for code, value in self.subfields]
        if values == [value for _, value in self.subfields]:
            return False
        return self.change(rule, [Subfield(old.code, new) for old, new in zip(self.subfields, values, strict=True)])

    def set_indicator(self, rule: str, which: int, value: str) -> None:
        indicators = [self.indicator1, self.indicator2]
        if indicators[which] != value and not self.is_protected:
            indicators[which] = value
            self.indicators = Indicators(*indicators)
            self.note_rule(rule)

    def set_data(self, rule: str, data: str) -> None:
        if data != self.data and not self.is_protected:
            self.data = data
            self.note_rule(rule)

    def note_rule(self, rule: str) -> None:
        if rule not in self.rules:
            self.rules.append(rule)

    def is_grouped(self) -> bool:
        return not self.has_own_subfield_8 and bool(self.get("8"))

    def groups(self) -> list[str]:
        """The link numbers in its $8. Fields that share a number are a group."""
        if self.has_own_subfield_8:
            return []
        numbers = [group_number(value) for code, value in self.subfields if code == "8"]
        return list(filter(None, numbers))

    def shift_groups(self, by: int) -> None:
        def shifted(value: str) -> str:
            found = _GROUP_NUMBER.match(value)
            return f"{int(found[1]) + by}{found[2]}" if found else value

        if not self.has_own_subfield_8:
            self.edit("field-links", "8", shifted)


class TrackedRecord:
    """One of the two records of a merge. A removed field stays in it, marked, for the account of changes."""

    def __init__(
        self, record: Record, side: Side, protected: Patterns, own_subfield_8: Patterns, *, is_stored: bool
    ) -> None:
        self.side = side
        self.is_stored = is_stored
        self.leader = str(record.leader)
        self.all_fields = [TrackedField(field, side) for field in record.fields]  # Removed fields and 880s too.
        for field in self.all_fields:
            field.is_protected = bool(protected) and any_matches(protected, field)
            field.is_stored = is_stored
            field.has_own_subfield_8 = bool(field.subfields and field.get("8")) and any_matches(own_subfield_8, field)
        self.fields = _with_scripts_attached(self.all_fields)

    def __iter__(self) -> Iterator[TrackedField]:
        """The fields that are not removed. The caller may remove fields while it iterates."""
        return (field for field in list(self.fields) if not field.removed_by)

    def tagged(self, *tags: str) -> list[TrackedField]:
        return [field for field in self.fields if field.tag in tags and not field.removed_by]

    def has(self, patterns: Patterns) -> bool:
        return bool(patterns) and any(any_matches(patterns, field) for field in self)

    def first(self, tag: str, code: str) -> str:
        return next((value for field in self.tagged(tag) for value in field.get_subfields(code)), "")

    def add_new(self, rule: str, content: Field, side: Side) -> TrackedField:
        field = TrackedField(content, side, is_new=True)
        field.note_rule(rule)
        self.all_fields.append(field)
        self.fields.append(field)
        return field


def is_identical(one: Field, other: Field) -> bool:
    return _content(one) == _content(other)


def plain_copy(field: Field) -> Field:
    copy = Field("001" if field.control_field else "500", field.indicators, list(field.subfields), field.data)
    copy.tag = field.tag
    return copy


def text_of(field: Field) -> str:
    return str(wire_field(field))


def group_number(value: str) -> str:
    found = _GROUP_NUMBER.match(value)
    return str(int(found[1])) if found else ""


def remove(field: TrackedField, rule: str, kept: TrackedField | None = None) -> None:
    """Mark a field and its 880s as removed, unless it is protected. `kept` is the field that now says the same."""
    if field.is_protected:
        return
    field.removed_by, field.absorbed_by = rule, kept
    for script in field.scripts:
        script.removed_by, script.absorbed_by = rule, kept


def give_way(field: TrackedField, rule: str, rival: TrackedField) -> None:
    """Remove a field in favour of a rival, which does not take over its content."""
    remove(field, rule)
    field.prevailing = rival


def _with_scripts_attached(fields: list[TrackedField]) -> list[TrackedField]:
    """The fields, with each linked 880 moved into the `scripts` of the field that it belongs to."""
    if not any(code == "6" for field in fields for code, _ in field.subfields):
        return list(fields)
    partners: defaultdict[str, list[TrackedField]] = defaultdict(list)
    for field in fields:
        for link in _links(field):
            if link[1] == "880" and field.tag != "880":
                partners[link[2].lstrip("0")].append(field)
    partners.pop("", None)
    unattached = []
    for field in fields:
        found = next(_links(field), None) if field.tag == "880" else None
        numbered = partners.get(found[2].lstrip("0"), []) if found else []
        fitting = [partner for partner in numbered if found and partner.tag == found[1]] or numbered
        if found and fitting:
            field.link_suffix = found[3]
            fitting[0].scripts.append(field)
        else:
            unattached.append(field)
    for field in unattached:
        _remove_link(field)
    return unattached


def _links(field: TrackedField) -> Iterator[re.Match[str]]:
    return filter(None, (_LINK.match(value.strip()) for code, value in field.subfields if code == "6"))


def _remove_link(field: TrackedField) -> None:
    """Take $6 out of a field and its 880s. An 880 with no partner is numbered 00."""
    linked_fields = [field, *field.scripts]
    if any(member.is_protected for member in linked_fields):
        for member in linked_fields:
            member.is_protected = True
        return
    found = next(_links(field), None)
    if found is None:
        return
    if field.tag == "880":
        field.edit("orphan-link", "6", lambda _: f"{found[1]}-00{found[3]}")
        return
    if not field.scripts:
        if any(code != "6" for code, _ in field.subfields):
            field.change("orphan-link", [subfield for subfield in field.subfields if subfield.code != "6"])
        return
    field.link_suffix = found[3]
    for member in linked_fields:
        member.subfields = [subfield for subfield in member.subfields if subfield.code != "6"]


def link_scripts(fields: list[TrackedField]) -> list[TrackedField]:
    """Number the links from 01 in field order, around those of protected fields. Returns the 880s."""
    taken = {int(found[2][:9]) for field in fields if field.is_protected for found in _links(field)}
    number, scripts = 0, []
    for field in fields:
        scripts += field.scripts
        if field.scripts and not field.is_protected:
            number = next(free for free in range(number + 1, number + len(taken) + 2) if free not in taken)
            field.subfields = [Subfield("6", f"880-{number:02}{field.link_suffix}"), *field.subfields]
            for script in field.scripts:
                script.subfields = [Subfield("6", f"{field.tag}-{number:02}{script.link_suffix}"), *script.subfields]
    return scripts
