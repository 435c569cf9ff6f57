"""A record's title and identifiers, by which people recognise it in a response."""

from importer.decision.outcome import Description
from importer.marc.wire import WireField, WireRecord

_TITLE_PUNCTUATION = "?!.,(){}:;/ "
_DESCRIBING_TAGS = frozenset(("001", "003", "020", "022", "024", "035", "245"))
# The description travels in a message's headers, and those must fit in one AMQP frame of 128 KiB.
MAX_DESCRIPTION_BYTES = 100_000


def describe(record: WireRecord, *, source_tag: str, every_source_id: bool, stand_in_id: str = "") -> Description:
    title, own_id, organisation = None, "", ""
    standard: list[str] = []
    from_035: list[str] = []
    from_sources: list[str] = []
    for field in record.fields:
        tag = field.tag
        if tag not in _DESCRIBING_TAGS:
            if tag == source_tag and (number := _values(field, ("c",))) and (system := _values(field, ("b",))):
                from_sources.append(f"({system[0]}){number[0]}")
        elif tag == "001":
            own_id = own_id or field.value or ""
        elif tag == "003":
            organisation = organisation or field.value or ""
        elif tag == "035":
            from_035 += _values(field, ("a", "z"))
        elif tag != "245":
            standard += _values(field, ("a", "z"))[:1]
        elif title is None:
            title = next(iter(_values(field, ("a",))), "").strip(_TITLE_PUNCTUATION)
    own_id = own_id or stand_in_id
    own = [f"({organisation}){own_id}" if organisation else own_id] if own_id else []
    source_ids = own + from_035 + from_sources if every_source_id else own or from_035 or from_sources
    return Description(title or "", list(dict.fromkeys(source_ids)), standard)


def is_too_long(description: Description) -> bool:
    texts = [description.title, *description.source_ids, *description.standard_identifiers]
    return len("".join(texts).encode()) + 5 * len(texts) > MAX_DESCRIPTION_BYTES


def _values(field: WireField, codes: tuple[str, ...]) -> list[str]:
    values = []
    for subfield in field.subfields:
        if subfield.code in codes and subfield.value:
            values.append(subfield.value)
    return values
