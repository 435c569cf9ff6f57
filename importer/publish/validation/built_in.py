"""The tests that every generation gets. Each has the shape of a plug-in: its docstring is shown in the report."""

from collections.abc import Iterator
from pathlib import Path

from lxml import etree

from importer.marc.entry import UnwritableError
from importer.marc.marcxml import NAMESPACE
from importer.marc.safexml import PARSER_OPTIONS, Element
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.problem import counted
from importer.publish.changes import is_large_deletion
from importer.publish.generations.generation import Generation
from importer.publish.generations.schema import conforming


class Remark(str):
    """Worth knowing, but no reason to fail the test."""


def failed_records(path: Path) -> Iterator[str]:
    """The source was read to its end, and each of its records was built."""
    with Generation(path) as generation:
        if generation.summary.incomplete:
            yield f"{generation.summary.source} was read only in part. {generation.summary.incomplete}"
        yield from map(str, generation.findings("failed"))


def schema_validity(path: Path) -> Iterator[str]:
    """Each record, as it is served, is valid MARCXML. The repairs that this took are listed as remarks."""
    parser = etree.XMLParser(**PARSER_OPTIONS)
    with Generation(path) as generation:
        for record in generation.records():
            if record.marcxml is None:
                continue
            try:
                _, repairs = conforming(_exactly_as_written(etree.fromstring(record.marcxml, parser)))
            except (etree.XMLSyntaxError, UnwritableError) as error:
                yield f"id {record.id}: {error}."
            else:
                yield from (f"id {record.id}: {place or 'the order of fields'} is not valid." for place, _ in repairs)
        yield from map(Remark, generation.findings("repaired"))


def record_count(path: Path) -> Iterator[str]:
    """The generation has records, and their number has not fallen suddenly since the generation before."""
    with Generation(path) as generation:
        now, before = generation.summary.records, generation.summary.records_before
    if before and is_large_deletion(before - now, before):
        yield f"The count fell from {before:,} to {now:,}, by {1 - now / before:.0%}. Check that the source is whole."
    elif not now:
        yield "The generation has no records. Check the source and the selection."
    else:
        yield Remark(f"It has {counted(now, 'record')}." + (f" The one before had {before:,}." if before else ""))


def _exactly_as_written(element: Element) -> WireRecord:
    """The usual reader would mend the very faults that are looked for. Raises UnwritableError."""
    _require(element, "record")
    if not len(element):
        raise UnwritableError("the record has no leader")
    leader, *fields = element
    return WireRecord(_text(leader, "leader"), list(map(_field, fields)))


def _field(element: Element) -> WireField:
    tag = element.get("tag", "")
    if element.tag != f"{{{NAMESPACE}}}datafield":
        return WireField(tag, _text(element, "controlfield"))
    subfields = [WireSubfield(part.get("code", ""), _text(part, "subfield")) for part in element]
    return WireField(tag, None, element.get("ind1", ""), element.get("ind2", ""), subfields)


def _text(element: Element, name: str) -> str:
    _require(element, name)
    if len(element):
        raise UnwritableError(f"a {name} has markup in its text")
    return element.text or ""


def _require(element: Element, name: str) -> None:
    if element.tag != f"{{{NAMESPACE}}}{name}":
        raise UnwritableError(f"the element {element.tag!s} stands where MARCXML has its {name}")


BUILT_IN = (failed_records, schema_validity, record_count)
