"""MARCXML and MarcXchange, under any prefix: bare, in a collection, or in an OAI-PMH or SRU response."""

import re
from collections import Counter
from collections.abc import Generator, Iterator
from xml.sax.saxutils import escape, quoteattr

from lxml import etree

from importer.marc import safexml
from importer.marc.encodings import LEGACY_TEXT
from importer.marc.entry import (
    MAX_NESTING,
    MAX_RECORD_BYTES,
    TOO_LARGE,
    BrokenPayloadError,
    Entry,
    UnreadableError,
    UnwritableError,
    attempt,
)
from importer.marc.plainxml import plain_record, read_plain
from importer.marc.safexml import Element, local_name
from importer.marc.structure import repaired_record, text_without_code
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.problem import Problem, excerpt

NAMESPACE = "http://www.loc.gov/MARC21/slim"
_MARC_PARTS = ("leader", "controlfield", "datafield")
_ENVELOPE_PARTS = ("header", "metadata", "recordData", "recordSchema")
_OTHER_KINDS = dict.fromkeys("uvxy", "holdings") | {"z": "authority", "w": "classification", "q": "community"}
_RECORD_END = re.compile(rb"</(?:[\w.-]+:)?[Rr]ecord\s*>")
_LONGEST_PLAIN_RECORD = 1 << 16
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class XmlParser:
    def __init__(self, *, authorities: bool = False) -> None:
        self._wanted_kind = "authority" if authorities else "bibliographic"
        self._cleaner = safexml.XmlCleaner()
        self._parser = etree.XMLPullParser(events=("end",), tag=("{*}record", "{*}Record"), **safexml.PARSER_OPTIONS)
        self._declares_latin1: bool | None = None
        self._unfinished_record = b""
        self._prefix: str | None = None  # Set while lxml stands between two records of a collection.
        self._bytes_since_record = 0
        self._envelope_had_record = False
        self._passed_over: Counter[str] = Counter()

    @property
    def notes(self) -> list[Problem]:
        return [
            Problem("passed_over", "", f"{count} {kind} records in the response were passed over", "Nothing to do")
            for kind, count in self._passed_over.items()
        ]

    def feed(self, data: bytes, *, last: bool) -> Iterator[Entry]:
        if self._declares_latin1 is None:
            self._declares_latin1 = safexml.declares_latin1(data)
        data, at = self._unfinished_record + self._cleaner.clean(data, last=last), 0
        while True:
            at = yield from self._read_plain_records(data, at)
            end = _RECORD_END.search(data, at)
            if end is None:
                break
            yield from self._read_tree(data[at : end.end()], last=False)
            at = end.end()
        # The start of a record waits for its end, so that it too can take the short cut.
        self._unfinished_record = data[at:] if not last and len(data) - at < _LONGEST_PLAIN_RECORD else b""
        if not self._unfinished_record:
            yield from self._read_tree(data[at:], last=last)
            self._prefix = None

    def _read_plain_records(self, data: bytes, at: int) -> Generator[Entry, None, int]:
        if self._prefix is None:
            return at
        start, pattern = at, plain_record(self._prefix)
        while found := pattern.match(data, _skip_space(data, at)):
            if self._cleaner.has_stand_ins and b"\xf4" in found[0]:  # The first byte of a stand-in.
                break
            yield read_plain(found[0], self._prefix)
            at = found.end()
        self._parser.feed(b"\n" * data.count(b"\n", start, at))  # Keeps the line numbers in lxml's messages right.
        return at

    def _read_tree(self, data: bytes, *, last: bool) -> Iterator[Entry]:
        """The data has at most one record's end tag, and then ends with it."""
        failure = self._prefix = None
        try:
            self._parser.feed(data)
            if last:
                safexml.refuse_entities(self._parser.close())
        except etree.XMLSyntaxError as error:
            failure = error
        self._bytes_since_record += len(data)
        for _, element in self._parser.read_events():
            self._bytes_since_record = 0
            parent = element.getparent()
            if len(element) and parent is not None and parent.getparent() is None and not _is_envelope(element):
                self._prefix = f"{element.prefix}:" if element.prefix else ""
            yield from self._entries(element)
        if failure is not None:
            raise BrokenPayloadError(
                f"The XML breaks off or is not well formed: {failure.msg}. Mend it there, or send the whole file again."
            )
        if self._bytes_since_record > MAX_RECORD_BYTES:
            raise BrokenPayloadError(str(TOO_LARGE))

    def _entries(self, element: Element) -> Iterator[Entry]:
        safexml.refuse_entities(element)
        ancestors = list(element.iterancestors())
        if len(ancestors) > MAX_NESTING:
            raise BrokenPayloadError(f"The XML is nested more than {MAX_NESTING} deep. Send a plain collection.")
        if _is_envelope(element):
            if not self._envelope_had_record:
                yield from self._entries_packed_as_string(element)
            self._envelope_had_record = False
        else:
            in_envelope = any(local_name(ancestor) in _ENVELOPE_PARTS for ancestor in ancestors)
            self._envelope_had_record = True
            yield from self._if_wanted_kind(self._entry(element), element, in_envelope)
        element.clear()
        while ancestors and element.getprevious() is not None:
            del ancestors[0][0]

    def _entry(self, element: Element) -> Entry:
        entry = read_element(element, has_stand_ins=self._cleaner.has_stand_ins)
        if self._declares_latin1 and LEGACY_TEXT in entry.warnings:
            entry.warnings.remove(LEGACY_TEXT)
        return entry

    def _if_wanted_kind(self, entry: Entry, element: Element, in_envelope: bool) -> Iterator[Entry]:
        """The entry, unless it is another kind of record in a server's response, such as holdings beside a book."""
        kind = element.get("type", "").lower()
        if kind not in _OTHER_KINDS.values():
            kind = _OTHER_KINDS.get(entry.record.leader[6], "bibliographic") if entry.record else self._wanted_kind
        if in_envelope and kind != self._wanted_kind:
            self._passed_over[kind] += 1
        else:
            yield entry

    def _entries_packed_as_string(self, envelope: Element) -> Iterator[Entry]:
        header = envelope.find("{*}header")
        if header is not None and header.get("status") == "deleted":
            self._passed_over["deleted"] += 1
        elif (element := unpack(envelope.find("{*}recordData"))) is not None:
            yield from self._if_wanted_kind(self._entry(element), element, in_envelope=True)
        else:
            problem = Problem("unreadable", "", "The response holds no MARC record here", "Ask the server for MARCXML")
            yield Entry(None, problem=problem, raw=etree.tostring(envelope, with_tail=False))


def _skip_space(data: bytes, at: int) -> int:
    while at < len(data) and data[at] in b" \t\r\n":
        at += 1
    return at


def _is_envelope(element: Element) -> bool:
    for child in element:
        name = local_name(child)
        if name in _MARC_PARTS or name in _ENVELOPE_PARTS:
            return name in _ENVELOPE_PARTS
    return False


def unpack(container: Element | None) -> Element | None:
    """The MARC record in an SRU recordData, whether it is packed as XML or as a string."""
    if container is None:
        return None
    if not len(container):
        text = re.sub(r"^\s*<\?xml[^>]*>", "", container.text or "")
        try:
            container = safexml.parse_document(text.encode())
        except BrokenPayloadError:
            return None
    return next(container.iter("{*}record"), None)


def read_element(element: Element, *, has_stand_ins: bool = True) -> Entry:
    return attempt(
        lambda warnings: _parse(element, has_stand_ins, warnings),
        lambda: etree.tostring(element, encoding="utf-8", with_tail=False) + b"\n",
    )


def _parse(element: Element, has_stand_ins: bool, warnings: list[Problem]) -> WireRecord:
    leader, fields = None, []
    namespace = str(element.tag)[: -len("record")]
    data_tag, subfield_tag = f"{namespace}datafield", f"{namespace}subfield"
    for child in element:
        name = "datafield" if child.tag == data_tag else local_name(child).lower()
        if name == "datafield":
            attributes = dict(child.items())
            tag = attributes.get("tag", "")
            subfields = _subfields(child, tag, subfield_tag, warnings)
            fields.append(WireField(tag, None, attributes.get("ind1", ""), attributes.get("ind2", ""), subfields))
        elif name == "leader" or (name == "controlfield" and child.get("tag") == "LDR"):
            leader = _plain_text(child, "leader")
        elif name == "controlfield":
            fields.append(WireField(child.get("tag", ""), _plain_text(child, child.get("tag", ""))))
        else:
            cause = f"The element {excerpt(name)} is no part of a MARC record and was left out"
            warnings.append(Problem("unknown_element", "", cause, "Move its content into a field if it is needed"))
        _note_loose_text(child.tail, "", warnings)
    _note_loose_text(element.text, "", warnings)
    if has_stand_ins:
        leader = safexml.restore(leader or "", warnings)
        _restore_fields(fields, warnings)
    return repaired_record(leader, fields, warnings)


def _subfields(field: Element, tag: str, subfield_tag: str, warnings: list[Problem]) -> list[WireSubfield]:
    subfields = []
    if (first := field.text) and not first.isspace():
        subfields.append(text_without_code(tag, first.strip(), warnings))
    for part in field:
        if len(part) or part.tag != subfield_tag:
            _check_subfield(part, tag)
        subfields.append(WireSubfield(part.get("code", ""), part.text or ""))
        _note_loose_text(part.tail, tag, warnings)
    return subfields


def _note_loose_text(text: str | None, place: str, warnings: list[Problem]) -> None:
    if text and not text.isspace():
        cause = f"The text {excerpt(text.strip())} stands outside any subfield and was left out"
        warnings.append(Problem("loose_text", place, cause, "Move it into a subfield if it is needed"))


def _check_subfield(part: Element, tag: str) -> None:
    if local_name(part).lower() != "subfield":
        raise UnreadableError(tag, f"The element {excerpt(local_name(part))} stands where a subfield should")
    _plain_text(part, tag)


def _plain_text(element: Element, place: str) -> str:
    if len(element):
        raise UnreadableError(place, "The text has markup or an entity in it", "Escape '<' and '&' in the text")
    return element.text or ""


def _restore_fields(fields: list[WireField], warnings: list[Problem]) -> None:
    for field in fields:
        if field.value and not field.value.isascii():
            field.value = safexml.restore(field.value, warnings)
        for subfield in field.subfields:
            if not subfield.value.isascii():
                subfield.value = safexml.restore(subfield.value, warnings)


def write_marcxml(record: WireRecord, position: int) -> bytes:
    def text(value: str) -> str:
        return escape(value, {"\r": "&#13;"})

    lines = ["<record>", f"  <leader>{text(record.leader)}</leader>"]
    for field in record.fields:
        tag = quoteattr(field.tag)
        if field.value is not None:
            lines.append(f"  <controlfield tag={tag}>{text(field.value)}</controlfield>")
            continue
        lines.append(f"  <datafield tag={tag} ind1={quoteattr(field.ind1)} ind2={quoteattr(field.ind2)}>")
        lines += (f"    <subfield code={quoteattr(sub.code)}>{text(sub.value)}</subfield>" for sub in field.subfields)
        lines.append("  </datafield>")
    document = "\n".join([*lines, "</record>\n"])
    if found := _UNWRITABLE.search(document):
        raise UnwritableError(f"XML cannot hold its character U+{ord(found[0]):04X}")
    return document.encode()
