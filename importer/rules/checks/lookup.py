"""How the checks find fields. They read the wire record, so that most records never become pymarc's."""

from collections.abc import Container

from importer.marc.wire import WireField, WireRecord


def tagged(record: WireRecord, tags: Container[str]) -> list[WireField]:
    return [field for field in record.fields if field.tag in tags]
