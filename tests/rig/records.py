"""Invented records, written one field to a line: `245 10 $a Title`. `#` is a blank indicator."""

import io
from collections.abc import Iterable

import msgspec
from pymarc import Record

from importer.marc.formats import JSON, Format
from importer.marc.wire import WireField, WireRecord, WireSubfield, from_pymarc, to_pymarc
from importer.marc.writer import RecordWriter

LEADER = "00000nam a2200000 i 4500"


def wire(*lines: str) -> WireRecord:
    record = WireRecord(LEADER, [])
    for line in lines:
        tag, content = line[:3], line[4:]
        if tag == "LDR":
            record.leader = content
        elif content[2:4] == " $":
            subfields = [WireSubfield(part[0], part[2:]) for part in content[2:].split(" $")[1:]]
            record.fields.append(WireField(tag, None, *content[:2].replace("#", " "), subfields))
        else:
            record.fields.append(WireField(tag, content))
    return record


def marc(*lines: str) -> Record:
    return to_pymarc(wire(*lines))


def lines(record: Record | WireRecord, *tags: str) -> list[str]:
    fields = (from_pymarc(record) if isinstance(record, Record) else record).fields
    return [str(field) for field in fields if not tags or field.tag in tags]


def fixed(year: int | str, *, form: str = " ", language: str = "eng") -> str:
    return f"008 240101s{year}    enk     {form}     000 0 {language} d"


def book(
    *more: str, title: str = "Salt roads of the north", author: str = "Marsh, Edith", year: int = 2019
) -> WireRecord:
    """A line in `more` replaces the usual field with its tag. A bare tag removes it."""
    usual = [
        fixed(year),
        f"100 1# $a {author}, $e author.",
        f"245 10 $a {title} / $c {' '.join(reversed(author.split(', ')))}.",
        f"264 #1 $a Whitby : $b Tern Press, $c {year}.",
        "300 ## $a 212 pages ; $c 21 cm",
    ]
    replaced = {line[:3] for line in more}
    chosen = [line for line in usual if line[:3] not in replaced] + [line for line in more if len(line) > 3]
    return wire(*sorted(chosen, key=lambda line: line[:3] if line[0].isdigit() else "A"))


def payload(records: Iterable[WireRecord], form: Format = JSON) -> bytes:
    file = io.BytesIO()
    writer = RecordWriter(file, form)
    for record in records:
        writer.write(record)
    writer.finish()
    return file.getvalue()


def text(record: WireRecord) -> str:
    return msgspec.json.encode(record).decode()
