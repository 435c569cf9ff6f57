"""MARCXML and MarcXchange, under any prefix: bare, in a collection, or in an OAI-PMH or SRU response."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from xml.sax.saxutils import quoteattr

from lxml import etree

from importer.marc import safexml
from importer.marc.encodings import LEGACY_TEXT
from importer.marc.entry import MEND_AT_SOURCE, BrokenPayloadError, Entry, UnreadableError, UnwritableError, attempt
from importer.marc.plainxml import read_plain
from importer.marc.safexml import Element, local_name
from importer.marc.structure import TWO_LEADERS, repaired_record, take_leader, text_without_code
from importer.marc.wire import WireField, WireRecord, WireSubfield
from importer.marc.xmlframes import Frame, Part, XmlFramer
from importer.marc.xmlsurroundings import Envelope, Surroundings
from importer.marc.xmltext import FORBIDDEN, escaped_text
from importer.problem import Problem, counted, excerpt

NAMESPACE = "http://www.loc.gov/MARC21/slim"
_SCHEMA_INSTANCE = "http://www.w3.org/2001/XMLSchema-instance"
_OTHER_KINDS = dict.fromkeys("uvxy", "holdings") | {"z": "authority", "w": "classification", "q": "community"}
_quoted = lru_cache(maxsize=2048)(quoteattr)  # Tags, indicators and codes are few.


class XmlParser:
    def __init__(self, *, authorities: bool = False) -> None:
        self._wanted_kind = "authority" if authorities else "bibliographic"
        self._cleaner = safexml.XmlCleaner()
        self._framer = XmlFramer()
        self._surroundings = Surroundings()
        self._record_parser = etree.XMLParser(**safexml.PARSER_OPTIONS)
        self._first_declaration: bytes | None = None
        self._declares_latin1 = False
        self._had_records = False
        self._passed_over: Counter[str] = Counter()

    @property
    def notes(self) -> list[Problem]:
        return self._surroundings.notes + [
            Problem(
                "passed_over", "", f"Passed over {counted(count, f'{kind} record')} in the response", "Nothing to do"
            )
            for kind, count in self._passed_over.items()
        ]

    def feed(self, data: bytes, *, last: bool) -> Iterator[Entry]:
        for frame in self._framer.feed(self._cleaner.clean(data, last=last), last=last):
            if self._first_declaration is None:
                self._first_declaration = frame.data if frame.part is Part.DECLARATION else b""
            if frame.part is Part.DECLARATION:
                self._read_declaration(frame)
            elif frame.part is Part.SURROUNDINGS:
                for envelope in self._surroundings.read(frame):
                    yield from self._close_envelope(envelope, frame)
            else:
                yield from self._read_record(frame)
        if last:
            self._surroundings.finish(had_records=self._had_records)

    def _read_declaration(self, frame: Frame) -> None:
        if b"<!ENTITY" in frame.data:
            raise BrokenPayloadError(safexml.ENTITIES_REFUSED)
        if not frame.data.endswith(b">"):
            raise BrokenPayloadError("The XML breaks off in a DOCTYPE. Send the whole file again.")
        if not frame.data.startswith(b"<?"):
            return
        self._declares_latin1 = safexml.declares_latin1(frame.data)
        if safexml.encoding_to_convert(frame.data) != safexml.encoding_to_convert(self._first_declaration or b""):
            raise BrokenPayloadError(
                f"The document at line {frame.line} declares another encoding than the first. Send it on its own."
            )

    def _read_record(self, frame: Frame) -> Iterator[Entry]:
        self._had_records = True
        envelope = self._surroundings.envelope
        if envelope:
            envelope.has_record = True
            if envelope.is_deleted:
                return
        has_stand_ins = self._cleaner.has_stand_ins and b"\xf4" in frame.data  # The first byte of a stand-in.
        if frame.part is Part.PLAIN_RECORD and not has_stand_ins:
            entry, kind = read_plain(frame.data, frame.prefix), ""
        else:
            entry, kind = self._parse_record(frame)
        if envelope is None or self._is_wanted(entry, kind):
            yield entry

    def _parse_record(self, frame: Frame) -> tuple[Entry, str]:
        """The entry, and the kind of record that its `type` attribute names."""
        # A record that was cut out of its collection has lost the declarations of its prefixes.
        namespaces = {"xsi": _SCHEMA_INSTANCE, frame.prefix[:-1]: NAMESPACE} | self._surroundings.namespaces
        declared = "".join(f" xmlns:{prefix}={quoteattr(uri)}" for prefix, uri in namespaces.items() if prefix)
        mends: list[Problem] = []
        document = b"<around%b>%b</around>" % (declared.encode(), safexml.with_ampersands_mended(frame.data, mends))
        try:
            around = etree.fromstring(document, self._record_parser)
        except etree.XMLSyntaxError as error:
            fault = safexml.fault_in(error, frame.line - 1).replace(" and around", " is never closed")
            problem = Problem("unreadable", "", f"The record's XML is not well formed: {fault}", MEND_AT_SOURCE)
            return Entry(None, problem=problem, raw=frame.data + b"\n"), ""
        entry = self._entry(around[0])
        entry.warnings += mends
        return entry, around[0].get("type", "")

    def _entry(self, element: Element) -> Entry:
        entry = read_element(element, has_stand_ins=self._cleaner.has_stand_ins)
        if self._declares_latin1 and LEGACY_TEXT in entry.warnings:
            entry.warnings.remove(LEGACY_TEXT)
        return entry

    def _is_wanted(self, entry: Entry, stated_kind: str) -> bool:
        """A server's response may hold other kinds of record, such as holdings beside a book. Those are counted."""
        kind = stated_kind.lower()
        if kind not in _OTHER_KINDS.values():
            kind = _OTHER_KINDS.get(entry.record.leader[6], "bibliographic") if entry.record else self._wanted_kind
        if kind != self._wanted_kind:
            self._passed_over[kind] += 1
        return kind == self._wanted_kind

    def _close_envelope(self, envelope: Envelope, frame: Frame) -> Iterator[Entry]:
        self._had_records = True
        if envelope.is_deleted:
            self._passed_over["deleted"] += 1
        elif envelope.has_record:
            return
        elif (element := _unpack_text(envelope.packed_record)) is not None:
            entry = self._entry(element)
            if self._is_wanted(entry, element.get("type", "")):
                yield entry
        else:
            cause = f"The response holds {envelope.complaint or 'no readable MARC record'} here"
            yield Entry(None, problem=Problem("unreadable", "", cause, "Ask the server for MARCXML"), raw=frame.data)


def unpack(container: Element | None) -> Element | None:
    """The MARC record in an SRU recordData, whether it is packed as XML or as a string."""
    if container is None:
        return None
    return next(container.iter("{*}record"), None) if len(container) else _unpack_text(container.text or "")


def _unpack_text(text: str) -> Element | None:
    try:
        document = safexml.parse_document(re.sub(r"^\s*<\?xml[^>]*>", "", text).encode())
    except BrokenPayloadError:
        return None
    return next(document.iter("{*}record"), None)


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
        elif name == "leader":
            if leader and (fields or leader != child.text):
                raise UnreadableError("leader", TWO_LEADERS)
            leader = _plain_text(child, "leader")
        elif name == "controlfield":
            fields.append(WireField(child.get("tag", ""), _plain_text(child, child.get("tag", ""))))
        elif name == "subfield" or (len(child) and next(child.iter("{*}subfield"), None) is not None):
            raise UnreadableError("", f"Subfields stand outside any datafield, at the element {excerpt(name)}")
        else:
            cause = f"The element {excerpt(name)} is no part of a MARC record and was left out"
            warnings.append(Problem("unknown_element", "", cause, "Move its content into a field if it is needed"))
        _note_loose_text(child.tail, "", warnings)
    _note_loose_text(element.text, "", warnings)
    leader = take_leader(leader, fields, warnings)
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
    lines = ["<record>", f"  <leader>{escaped_text(record.leader)}</leader>"]
    for field in record.fields:
        tag = _quoted(field.tag)
        if field.value is not None:
            lines.append(f"  <controlfield tag={tag}>{escaped_text(field.value)}</controlfield>")
            continue
        lines.append(f"  <datafield tag={tag} ind1={_quoted(field.ind1)} ind2={_quoted(field.ind2)}>")
        for subfield in field.subfields:
            lines.append(f"    <subfield code={_quoted(subfield.code)}>{escaped_text(subfield.value)}</subfield>")
        lines.append("  </datafield>")
    document = "\n".join([*lines, "</record>\n"])
    if found := FORBIDDEN.search(document):
        raise UnwritableError(f"XML cannot hold its character U+{ord(found[0]):04X}")
    return document.encode()
