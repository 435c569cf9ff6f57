"""JSON records: in the queue's shape, as MARC-in-JSON, MARC-JSON or marc-hash, bare or in FOLIO's wrapper."""

from collections.abc import Iterator
from typing import Any

import msgspec

from importer.marc.encodings import decode_text
from importer.marc.entry import MAX_NESTING, Entry, UnreadableError, attempt, repair
from importer.marc.jsonframes import JsonFramer
from importer.marc.structure import are_sound, record_of_sound_fields, repaired_record, take_leader
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.problem import Problem, excerpt

_QUEUE_SHAPE = msgspec.json.Decoder(WireRecord)
_FIELD_LISTS = ("controlfield", "datafield")


class JsonParser:
    def __init__(self) -> None:
        self.notes: list[Problem] = []
        self._framer = JsonFramer(_entry)

    def feed(self, data: bytes, *, last: bool) -> Iterator[Entry]:
        return self._framer.feed(data, last=last)


def _entry(raw: bytes) -> Entry:
    return attempt(lambda warnings: _parse(raw, warnings), lambda: raw + b"\n")


def _parse(raw: bytes, warnings: list[Problem]) -> WireRecord:
    try:
        record = _QUEUE_SHAPE.decode(raw)
    except (msgspec.DecodeError, UnicodeDecodeError):
        pass
    else:
        is_sound = are_sound(record.fields)
        if is_sound and _quote_count(raw) == 2 * _string_count(record):  # Then no key stood there twice.
            return record_of_sound_fields(record.leader, record.fields, warnings)
        is_regular = is_sound or all(map(_is_regular, record.fields))
        if is_regular and not _has_lost_keys(raw, record):
            if is_sound:
                return record_of_sound_fields(record.leader, record.fields, warnings)
            return repaired_record(take_leader(record.leader, record.fields, warnings), record.fields, warnings)
    document = _decode(decode_text(raw, warnings))
    if isinstance(document, dict) and "parsedRecord" in document:
        return _folio_record(document, warnings)
    return record_from_document(document, warnings)


def _quote_count(raw: bytes) -> int:
    """Those that start or end a key or a text. It may be too high, but never too low."""
    is_quote_escaped = b"\\" in raw and b"\\\\" not in raw
    return raw.count(b'"') - (raw.count(b'\\"') if is_quote_escaped else 0)


def _is_regular(field: WireField) -> bool:
    """An empty subfield may have had no key for its value, which would hide a repeated key from the counting."""
    return bool(field.subfields) == (field.value is None) and all(subfield.value for subfield in field.subfields)


def _string_count(record: WireRecord) -> int:
    """The keys and texts in its JSON: 3 of its own, 7 for a data field, and 4 for a control field or a subfield."""
    count = 3
    for field in record.fields:
        count += 7 + 4 * len(field.subfields) if field.subfields else 4
    return count


def _decode(text: str) -> Any:
    try:
        document = msgspec.json.decode(text)
        has_lost_keys = _has_lost_keys(text.encode(), document)
    except msgspec.DecodeError as error:
        raise UnreadableError("", f"{excerpt(text)} is not valid JSON: {error}") from None
    except RecursionError:
        raise UnreadableError("", f"The JSON is nested more than {MAX_NESTING} deep") from None
    if has_lost_keys:
        raise UnreadableError(
            "", "An object in the JSON has the same key twice, so one of the two values would be lost"
        )
    return document


def _has_lost_keys(raw: bytes, parsed: object) -> bool:
    """A parser keeps only the last of two equal keys. Counting them is far quicker than a hook on every object."""
    encoded = msgspec.json.encode(parsed)
    # Each key has a colon. Text that is only spaced or escaped differently is cleared by the quicker count.
    if raw == encoded or (raw.count(b":") == encoded.count(b":") and not _may_escape_colon(raw)):
        return False
    return _key_count(raw) > _key_count(encoded)


def _may_escape_colon(raw: bytes) -> bool:
    return b"\\" in raw and b"\\u003" in raw  # One byte is far quicker to look for than several.


def _key_count(encoded: bytes) -> int:
    return encoded.count(b'":') + encoded.count(b'" :')


def _folio_record(wrapper: dict[str, Any], warnings: list[Problem]) -> WireRecord:
    parsed = wrapper["parsedRecord"]
    content = parsed.get("content", parsed) if isinstance(parsed, dict) else parsed
    record = record_from_document(_decode(content) if isinstance(content, str) else content, warnings)
    if (wrapper.get("deleted") is True or wrapper.get("state") == "DELETED") and record.leader[5] != "d":
        record.leader = f"{record.leader[:5]}d{record.leader[6:]}"
        warnings.append(repair("marked_deleted", "leader/05", "FOLIO marks the record as deleted, so this became d"))
    return record


def record_from_document(document: Any, warnings: list[Problem]) -> WireRecord:
    """A record from parsed JSON of any of the shapes. Raises UnreadableError."""
    if isinstance(document, dict) and isinstance(document.get("fields"), list):
        bookkeeping = ("type", "version") if document.get("type") == "marc-hash" else ()
        _note_unknown_keys(document, ("leader", "fields", *bookkeeping), "", warnings)
        listed = document["fields"]
    elif isinstance(document, dict) and document.keys() & _FIELD_LISTS:
        _note_unknown_keys(document, ("leader", *_FIELD_LISTS), "", warnings)
        listed = [_from_marc_json(field) for name in _FIELD_LISTS for field in _as_list(document.get(name))]
    else:
        quoted = excerpt(msgspec.json.encode(document), 200)
        raise UnreadableError("", f'{quoted} is not a record: an object with "leader" and a list of "fields"')
    fields = [_field(_from_marc_hash(field) if isinstance(field, list) else field, warnings) for field in listed]
    return repaired_record(take_leader(_text(document.get("leader"), "leader"), fields, warnings), fields, warnings)


def _as_list(value: Any) -> list[Any]:
    """JSON that was converted from XML leaves out the list around a single item."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def _from_marc_json(part: Any) -> Any:
    """A field or subfield of MARC-JSON, under the keys of the queue's shape."""
    if not isinstance(part, dict):
        return part
    renamed = dict(part)
    if "data" in part and "value" not in part:
        renamed["value"] = renamed.pop("data")
    if isinstance(part.get("ind"), str):
        indicators = renamed.pop("ind")
        renamed |= {"ind1": indicators[:1], "ind2": indicators[1:]}
    if "tag" in part and "subfield" in part and "subfields" not in part:
        renamed["subfields"] = [_from_marc_json(subfield) for subfield in _as_list(renamed.pop("subfield"))]
    return renamed


def _from_marc_hash(field: list[Any]) -> Any:
    match field:
        case [tag, value]:
            return {"tag": tag, "value": value}
        case [tag, first, second, list(pairs)] if all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
            subfields = [{"code": code, "value": value} for code, value in pairs]
            return {"tag": tag, "ind1": first, "ind2": second, "subfields": subfields}
    return field


def _field(field: Any, warnings: list[Problem]) -> WireField:
    if not isinstance(field, dict) or ("tag" not in field and len(field) != 1):
        raise UnreadableError("", f"The field {excerpt(str(field))} has no tag")
    is_queue_shape = "tag" in field
    if is_queue_shape:
        tag, content = _text(field["tag"], "tag"), field
    else:
        [(tag, content)] = field.items()
        if not isinstance(content, dict):
            return WireField(tag, _text(content, tag))
    _note_unknown_keys(content, ("tag", "value", "ind1", "ind2", "subfields"), tag, warnings)
    subfields = content.get("subfields")
    if subfields is None and ("value" in content or tag < "010"):
        return WireField(tag, _text(content.get("value"), tag))
    if not isinstance(subfields, list) or (is_queue_shape and not subfields):
        raise UnreadableError(tag, "The field has no subfields")
    if content.get("value"):
        raise UnreadableError(tag, "The field has both a value and subfields")
    parts = [part for subfield in subfields for part in _subfields(subfield, tag, warnings)]
    return WireField(tag, None, _text(content.get("ind1"), tag), _text(content.get("ind2"), tag), parts)


def _subfields(subfield: Any, tag: str, warnings: list[Problem]) -> list[WireSubfield]:
    if not isinstance(subfield, dict):
        raise UnreadableError(tag, f"The subfield {excerpt(str(subfield))} is not an object")
    if "code" in subfield:
        _note_unknown_keys(subfield, ("code", "value"), tag, warnings)
        return [WireSubfield(_text(subfield["code"], tag), _text(subfield.get("value"), tag))]
    return [WireSubfield(code, _text(value, tag)) for code, value in subfield.items()]


def _text(value: Any, place: str) -> str:
    if isinstance(value, str):
        return value
    if value is None or type(value) is int:
        return "" if value is None else str(value)
    raise UnreadableError(place, f"{excerpt(str(value))} stands where text should")


def _note_unknown_keys(found: dict[str, Any], known: tuple[str, ...], place: str, warnings: list[Problem]) -> None:
    # Keys such as _validationOptions are a library's own bookkeeping, not record data.
    for key in found:
        if key not in known and not key.startswith("_"):
            cause = f"The key {excerpt(key)} is no part of a MARC record and was left out"
            warnings.append(Problem("unknown_key", place, cause, "Move its content into a field if it is needed"))


def write_json(record: WireRecord, position: int) -> bytes:
    return msgspec.json.encode(record)
