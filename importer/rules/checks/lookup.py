"""How the checks find fields and subfields. They read the wire record, so that most records never become pymarc's."""

from collections.abc import Container

from importer.marc.wire import WireField, WireRecord


def tagged(record: WireRecord, tags: Container[str]) -> list[WireField]:
    return [field for field in record.fields if field.tag in tags]


def values(field: WireField, *codes: str) -> list[str]:
    return [subfield.value for subfield in field.subfields if subfield.code in codes]
