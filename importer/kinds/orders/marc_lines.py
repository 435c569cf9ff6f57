"""The order data in a MARC record, found by the profile's mapping."""

from msgspec.structs import replace

from importer.kinds.orders.section import FieldMapping
from importer.kinds.orders.stated import Publication, StatedLine, StatedPart, distinct, first
from importer.marc.wire import WireField, WireRecord
from importer.problem import Problem
from importer.profiles.language.place import Place
from matchers.identifiers import isbn13

_OF_A_PART = ("quantity", "price", "fund", "location")
_OF_THE_LINE = ("vendor", "order_number", "currency", "note", "selector")


def subfield_values(record: WireRecord, tag: str, code: str) -> list[str]:
    fields = (field for field in record.fields if field.tag == tag)
    return [sub.value.strip() for field in fields for sub in field.subfields if sub.code == code]


def isbns_of(record: WireRecord) -> list[str]:
    return distinct(map(isbn13, subfield_values(record, "020", "a")))


def line_in(record: WireRecord, mapping: FieldMapping) -> StatedLine:
    title = " ".join(subfield_values(record, "245", "a"))
    line = StatedLine(Publication(title), isbn=first(isbns_of(record)))
    for name in _OF_THE_LINE:
        setattr(line, name, first(_values(record.fields, getattr(mapping, name))))
    line.vendor_lines = _values(record.fields, mapping.vendor_line)[:1]
    line.price = first(_values(record.fields, mapping.price))
    _add_parts(line, record, mapping)
    return line


def completed(line: StatedLine, record: WireRecord, mapping: FieldMapping) -> StatedLine:
    """An EDIFACT line, with its gaps filled from its record."""
    own = line_in(record, mapping)
    gaps = (*_OF_THE_LINE, "isbn", "price")
    filled = replace(line, **{name: getattr(line, name) or getattr(own, name) for name in gaps})
    filled.funds = line.funds or own.funds or distinct(part.fund for part in own.parts)
    filled.locations = line.locations or own.locations or distinct(part.location for part in own.parts)
    has_quantities = all(part.quantity for part in own.parts)
    if not line.parts and has_quantities and (len(own.parts) > 1 or not line.quantity):
        filled.parts = [_giving_way(part, line) for part in own.parts]
    return filled


def _giving_way(part: StatedPart, line: StatedLine) -> StatedPart:
    return replace(part, fund="" if line.funds else part.fund, location="" if line.locations else part.location)


def _values(fields: list[WireField], places: tuple[Place, ...]) -> list[str]:
    """Those of the first place that has any."""
    for place in places:
        found = (value.strip() for field in place.selector.among(fields) for value in place.values_in(field))
        if values := list(filter(None, found)):
            return values
    return []


def _add_parts(line: StatedLine, record: WireRecord, mapping: FieldMapping) -> None:
    places: dict[str, tuple[Place, ...]] = {name: getattr(mapping, name) for name in _OF_A_PART}
    fields = _part_fields(record, places)
    line.parts = [StatedPart() for _ in fields]
    for name, own_places in places.items():
        for part, field in zip(line.parts, fields, strict=True):
            values = _values([field], own_places)
            setattr(part, name, first(values))
            if len(set(values)) > 1:
                cause = f"The field has more than one {name}, and only the first was taken"
                line.warnings.append(Problem("repeated_value", field.tag, cause, "Repeat the field for each part"))
        if fields and not any(getattr(part, name) for part in line.parts):
            _share_out(line, name, _values(record.fields, own_places))


def _part_fields(record: WireRecord, places: dict[str, tuple[Place, ...]]) -> list[WireField]:
    """The fields that hold the quantity, or else the first of the other values that is there."""
    everywhere = tuple(place for each in places.values() for place in each)
    for place in everywhere:
        if _values(record.fields, (place,)):
            return [field for field in place.selector.among(record.fields) if _values([field], everywhere)]
    return []


def _share_out(line: StatedLine, name: str, values: list[str]) -> None:
    """Values from another field go one to each part if there are as many, and else hold for the whole line."""
    if len(values) == len(line.parts):
        for part, value in zip(line.parts, values, strict=True):
            setattr(part, name, value)
    elif name == "fund":
        line.funds = distinct(values)
    elif name == "location":
        line.locations = distinct(values)
