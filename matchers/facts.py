"""A record as the matchers read it. Whatever they work out from it is kept, so that it is worked out once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, cast

from pymarc import Field, Record

Value = TypeVar("Value")
_NOT_YET: Any = object()


@dataclass(frozen=True)
class Conventions:
    """What differs between libraries. It comes from the profile."""

    organisation: str = ""
    id_prefixes: tuple[str, ...] = ()
    id_digits: int = 0
    source_tag: str = ""
    owner_tag: str = ""
    preferred_owners: tuple[str, ...] = ()
    host_tags: tuple[str, ...] = ("773",)
    ambiguous_systems: tuple[str, ...] = ()
    reprint_notes: tuple[str, ...] = ()


class SubfieldView(Protocol):
    @property
    def code(self) -> str: ...
    @property
    def value(self) -> str: ...


class FieldView(Protocol):
    """What the built-in matchers read of a field. pymarc's has it, and so has one that is far cheaper to build."""

    @property
    def tag(self) -> str: ...
    @property
    def data(self) -> str | None: ...
    @property
    def indicator1(self) -> str: ...
    @property
    def indicator2(self) -> str: ...
    @property
    def subfields(self) -> Sequence[SubfieldView]: ...
    def get(self, code: str) -> str | None: ...
    def get_subfields(self, *codes: str) -> list[str]: ...


class Facts:
    def __init__(self, record: Record, conventions: Conventions | None = None) -> None:
        self._record = record
        self._start(str(record.leader), record.fields, conventions)

    def _start(self, leader: str, fields: Sequence[FieldView], conventions: Conventions | None) -> None:
        self.leader = leader
        self.all_fields = fields
        self.conventions = conventions or Conventions()
        self._derived: dict[Callable[[Facts], Any], Any] = {}
        by_tag: dict[str, list[FieldView]] = {}
        for field in fields:
            if field.tag in by_tag:
                by_tag[field.tag].append(field)
            else:
                by_tag[field.tag] = [field]
        self._by_tag = by_tag

    @property
    def record(self) -> Record:
        return self._record

    def fields(self, *tags: str) -> list[Field]:
        return cast("list[Field]", self.tagged(*tags))

    def tagged(self, *tags: str) -> list[FieldView]:
        """As `fields`, but it does not need the pymarc record, which may not have been built."""
        found: list[FieldView] = []
        for tag in tags:
            if tag in self._by_tag:
                found += self._by_tag[tag]
        return found

    def with_other_scripts(self, *tags: str) -> list[FieldView]:
        """The fields, and then the 880s that stand for such fields."""
        if "880" not in self._by_tag:
            return self.tagged(*tags)
        return self.tagged(*tags) + [field for field in self._by_tag["880"] if (field.get("6") or "")[:3] in tags]

    def values(self, tag: str, codes: str) -> list[str]:
        found = []
        for field in self._by_tag.get(tag, ()):
            for subfield in field.subfields:
                if subfield.code in codes and subfield.value:
                    found.append(subfield.value)
        return found

    def control(self, tag: str) -> str:
        fields = self._by_tag.get(tag)
        return (fields[0].data or "") if fields else ""

    def derived(self, reader: Callable[["Facts"], Value]) -> Value:
        """The result of `reader(self)`. It is called the first time, and the result is kept."""
        value: Value = self._derived.get(reader, _NOT_YET)
        if value is _NOT_YET:
            value = self._derived[reader] = reader(self)
        return value


def joined(field: FieldView, codes: str) -> str:
    """The values of the subfields with these codes, joined with spaces."""
    values = []
    for subfield in field.subfields:
        if subfield.code in codes:
            values.append(subfield.value)
    return " ".join(values)
