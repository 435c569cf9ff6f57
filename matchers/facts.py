"""A record as the matchers read it. Whatever they work out from it is kept, so that it is worked out once."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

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


class Facts:
    def __init__(self, record: Record, conventions: Conventions | None = None) -> None:
        self.record = record
        self.conventions = conventions or Conventions()
        self.leader = str(record.leader)
        self._derived: dict[Callable[[Facts], Any], Any] = {}
        by_tag: defaultdict[str, list[Field]] = defaultdict(list)
        for field in record.fields:
            by_tag[field.tag].append(field)
        self._by_tag = dict(by_tag)

    def fields(self, *tags: str) -> list[Field]:
        found: list[Field] = []
        for tag in tags:
            if tag in self._by_tag:
                found += self._by_tag[tag]
        return found

    def with_other_scripts(self, *tags: str) -> list[Field]:
        """The fields, and then the 880s that stand for such fields."""
        if "880" not in self._by_tag:
            return self.fields(*tags)
        return self.fields(*tags) + [field for field in self.fields("880") if (field.get("6") or "")[:3] in tags]

    def values(self, tag: str, codes: str) -> list[str]:
        if tag not in self._by_tag:
            return []
        return [value for field in self._by_tag[tag] for code, value in field.subfields if code in codes and value]

    def control(self, tag: str) -> str:
        fields = self._by_tag.get(tag)
        return (fields[0].data or "") if fields else ""

    def derived(self, reader: Callable[["Facts"], Value]) -> Value:
        """The result of `reader(self)`. It is called the first time, and the result is kept."""
        value: Value = self._derived.get(reader, _NOT_YET)
        if value is _NOT_YET:
            value = self._derived[reader] = reader(self)
        return value


def joined(field: Field, codes: str) -> str:
    """The values of the subfields with these codes, joined with spaces."""
    return " ".join([value for code, value in field.subfields if code in codes])
