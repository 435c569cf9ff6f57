"""A record in the queue's shape: what readers give, writers take and messages carry.

It costs a fraction of a pymarc.Record to build, so a job that only splits a file never makes one.
"""

from functools import lru_cache
from typing import Any

import msgspec
from msgspec import Struct
from pymarc import Field, Indicators, Leader, Record, Subfield


class WireSubfield(Struct, gc=False, forbid_unknown_fields=True):
    code: str
    value: str = ""


class WireField(Struct, gc=False, omit_defaults=True, forbid_unknown_fields=True):
    """A control field has a value. A data field has indicators and subfields."""

    tag: str
    value: str | None = None
    ind1: str = ""
    ind2: str = ""
    subfields: list[WireSubfield] = []

    # These are pymarc's names, so that the matchers can read either kind of field.
    @property
    def data(self) -> str | None:
        return self.value

    @property
    def indicator1(self) -> str:
        return self.ind1

    @property
    def indicator2(self) -> str:
        return self.ind2

    def get(self, code: str) -> str | None:
        for subfield in self.subfields:
            if subfield.code == code:
                return subfield.value
        return None

    def get_subfields(self, *codes: str) -> list[str]:
        return [subfield.value for subfield in self.subfields if subfield.code in codes]

    def __str__(self) -> str:
        if self.value is not None:
            return f"{self.tag} {self.value}"
        indicators = (self.ind1 + self.ind2).replace(" ", "#")
        subfields = "".join([f" ${sub.code} {sub.value}" for sub in self.subfields])
        return f"{self.tag} {indicators}{subfields}"


class WireRecord(Struct, gc=False, forbid_unknown_fields=True):
    leader: str
    fields: list[WireField]

    def control(self, tag: str) -> str:
        for field in self.fields:
            if field.tag == tag:
                return field.value or ""
        return ""

    def with_id(self, record_id: str) -> "WireRecord":
        """A copy whose only 001 holds the id."""
        fields = [field for field in self.fields if field.tag != "001"]
        place = 0
        if len(fields) < len(self.fields):
            while self.fields[place].tag != "001":
                place += 1
        fields.insert(place, WireField("001", record_id))
        return WireRecord(self.leader, fields)

    def lines(self) -> list[str]:
        return [f"LDR {self.leader}", *map(str, self.fields)]

    def as_document(self) -> dict[str, Any]:
        document: dict[str, Any] = msgspec.to_builtins(self)
        return document


def data_field(tag: str, indicators: str, **values: str) -> WireField:
    """Empty values are left out. A digit code is written `_2`."""
    subfields = [WireSubfield(code[-1], value) for code, value in values.items() if value]
    return WireField(tag, None, indicators[0], indicators[1], subfields)


def to_pymarc(wire: WireRecord) -> Record:
    record = Record(fields=[_pymarc_field(field) for field in wire.fields])
    # Set afterwards, because the constructor overwrites parts of the leader.
    record.leader = Leader(wire.leader)
    return record


def _pymarc_field(wire: WireField) -> Field:
    """The only code that uses pymarc's insides. tests/marc/test_wire.py fails if they change."""
    # pymarc's constructors tell the kind of field from its tag, which would empty an FMT or a 009 with subfields.
    # Their checks would also double the time, and a wire record has passed stricter ones.
    field = _new(Field)
    field.tag, field.data = wire.tag, wire.value
    field.control_field = wire.value is not None
    field._indicators = None if field.control_field else _indicators(wire.ind1, wire.ind2)
    field.subfields = [_new_tuple(Subfield, (sub.code, sub.value)) for sub in wire.subfields]
    return field


_new, _new_tuple = object.__new__, tuple.__new__
_indicators = lru_cache(maxsize=1024)(Indicators)


def from_pymarc(record: Record) -> WireRecord:
    return WireRecord(str(record.leader), [wire_field(field) for field in record.fields])


def wire_field(field: Field) -> WireField:
    if field.control_field:
        return WireField(field.tag, field.data or "")
    subfields = [WireSubfield(code, value) for code, value in field.subfields]
    return WireField(field.tag, None, field.indicator1, field.indicator2, subfields)
