"""A holding or an item, in the fields that its receiver wants."""

from importer.marc.wire import WireField, WireSubfield
from importer.publish.shaping.copies import Copy


def mapped_fields(copy: Copy) -> list[WireField]:
    """Values that are mapped to one tag share a field, in the map's order. An empty value writes nothing."""
    fields: dict[str, WireField] = {}
    for name, place in copy.rules.map.items() if copy.rules else ():
        field = fields.get(place.tag) or fields.setdefault(place.tag, WireField(place.tag, None, " ", " ", []))
        field.ind1, field.ind2 = place.indicators_or((field.ind1, field.ind2))
        field.subfields.extend(WireSubfield(place.codes, value) for value in copy.values(name))
    return [field for field in fields.values() if field.subfields]
