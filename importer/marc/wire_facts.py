"""A wire record for the matchers. Most candidates are ruled out before anything asks for them as pymarc's."""

from functools import cached_property

from pymarc import Field, Record

from importer.marc.wire import WireRecord, from_pymarc, to_pymarc
from matchers.facts import Conventions, Facts


class WireFacts(Facts):
    def __init__(self, wire: WireRecord, conventions: Conventions | None = None) -> None:
        self.wire = wire
        self._start(wire.leader, wire.fields, conventions)

    @cached_property
    def record(self) -> Record:
        return to_pymarc(self.wire)

    def fields(self, *tags: str) -> list[Field]:
        return [field for tag in tags if tag in self._by_tag for field in self.record.get_fields(tag)]


def wire_of(facts: Facts) -> WireRecord:
    return facts.wire if isinstance(facts, WireFacts) else from_pymarc(facts.record)
