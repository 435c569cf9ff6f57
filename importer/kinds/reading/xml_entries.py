"""XML entries, checked against their schema as they stream by.

No tree is built, so memory stays flat. A schema validator's messages would quote values, and these never do.
"""

import codecs
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from importer.kinds.reading.entries import ValuesEntry, ValuesReader
from importer.kinds.reading.schema import MANY, Element, Schema
from importer.marc.encodings import LEGACY_TEXT
from importer.marc.entry import MAX_NESTING, BrokenPayloadError, Entry
from importer.marc.safexml import ENTITIES_REFUSED, XmlCleaner, declares_latin1, restore
from importer.problem import Problem

MAX_ENTRY_BYTES = 1 << 20
MOST_FAULTS = 10
_LONGEST_NAME = 40
_SCHEMA_HINTS = "http://www.w3.org/2001/XMLSchema-instance "
_UNKNOWN = Element("")  # Stands for an element that was reported. What it holds is not looked at.
_CUT_SHORT = (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)


def xml_reader(schema: Schema, encoding: str = "") -> ValuesReader:
    """Gives ValuesEntry. Raises BrokenPayloadError, perhaps after some entries, if the file fails its schema."""
    return ValuesReader(XmlEntryParser(schema), encoding)


class _Open:
    """An element with children, and how far through them the file has come."""

    __slots__ = ("element", "line", "place", "repeats", "skipped", "values")

    def __init__(self, element: Element, line: int) -> None:
        self.element, self.line = element, line
        self.place, self.repeats = -1, 0
        self.values: dict[str, Any] = {}
        self.skipped: tuple[str, ...] = ()


class XmlEntryParser:
    def __init__(self, schema: Schema) -> None:
        self.notes: list[Problem] = []
        self._schema = schema
        self._entry = Element(schema.entry.name, *schema.entry.children, most=MANY)
        self._cleaner = XmlCleaner()
        self._names: dict[str, str] = {}  # From expat's, which start with the namespace.
        self._open: list[_Open] = []
        self._leaf: Element | None = None  # The open element, if it has no children.
        self._unknown_depth = 0
        self._text: list[str] = []
        self._ready: list[Entry] = []
        self._warnings: list[Problem] = []
        self._faults: list[str] = []
        self._is_latin1 = False
        self._is_blank = True
        self._lines_before = self._bytes_fed = self._last_entry_end = 0
        self._parser = parser = expat.ParserCreate("utf-8", " ")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start_root, self._end
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_entities

    def feed(self, data: bytes, *, last: bool) -> Iterator[Entry]:
        if not self._bytes_fed:
            start = data.removeprefix(codecs.BOM_UTF8)
            self._lines_before = start[: len(start) - len(start.lstrip())].count(b"\n")
            self._is_latin1 = declares_latin1(data)
        self._is_blank = self._is_blank and not data.removeprefix(codecs.BOM_UTF8).strip()
        if self._is_blank and last:
            raise BrokenPayloadError("The file is empty. Check that its export went well.")
        data = self._cleaner.clean(data, last=last)
        self._bytes_fed += len(data)
        try:
            self._parser.Parse(data, last)
        except expat.ExpatError as error:
            self._faults.append(f"Line {self._lines_before + error.lineno}: {_syntax_fault(error)}")
            raise self._refusal() from None
        if self._bytes_fed - self._last_entry_end > MAX_ENTRY_BYTES:
            self._fault(f"a <{self._entry.name}> is larger than the limit of {MAX_ENTRY_BYTES >> 20} MiB")
            raise self._refusal()
        if self._faults and last:
            raise self._refusal()
        ready, self._ready = self._ready, []
        return iter([] if self._faults else ready)

    def _fault(self, cause: str, line: int = 0) -> None:
        self._faults.append(f"Line {self._lines_before + (line or self._parser.CurrentLineNumber)}: {cause}")
        if len(self._faults) == MOST_FAULTS:
            self._faults.append("The rest was not checked")
            raise self._refusal()

    def _refusal(self) -> BrokenPayloadError:
        faults = ". ".join(self._faults)
        return BrokenPayloadError(f"The XML does not follow its schema. {faults}. Correct the file, and load it again.")

    def _start_root(self, name: str, attributes: dict[str, str]) -> None:
        namespace, _, local = name.rpartition(" ")
        schema = self._schema
        if local not in schema.roots or namespace != schema.namespace:
            wanted = f'<{local if local in schema.roots else schema.group} xmlns="{schema.namespace}">'
            found = "has another namespace, or none" if local in schema.roots else f"is <{local[:_LONGEST_NAME]}>"
            self._fault(f"the first element {found}, and should be {wanted}")
            raise self._refusal()
        self._parser.StartElementHandler = self._start
        self._open.append(_Open(Element(schema.group, self._entry), self._parser.CurrentLineNumber))
        if local == schema.group:
            self._check_attributes(local, attributes)
        else:
            self._start(name, attributes)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        parent = self._open[-1]
        element = parent.element
        place = element.places.get(self._names.get(name) or self._local_name(name))
        if place is None or self._leaf:
            self._start_unknown(name)
            return
        if self._text:
            self._refuse_text(element)
        child = element.children[place]
        if parent.place < place <= element.next_required[parent.place + 1]:
            parent.place, parent.repeats = place, 1
        elif place == parent.place and parent.repeats < child.most:
            parent.repeats += 1
        else:
            self._misplaced(parent, place)
        if attributes:
            self._check_attributes(child.name, attributes)
        if child.children:
            self._open.append(_Open(child, self._parser.CurrentLineNumber))
        else:
            self._leaf = child

    def _local_name(self, name: str) -> str:
        namespace, _, local = name.rpartition(" ")
        if namespace != self._schema.namespace:
            return ""
        if local in self._open[-1].element.places:
            self._names[name] = local
        return local

    def _start_unknown(self, name: str) -> None:
        if not self._unknown_depth:
            namespace, _, local = name.rpartition(" ")
            parent = self._leaf or self._open[-1].element
            cause = f"does not belong in <{parent.name}>, which holds {', '.join(parent.places) or 'only text'}"
            if namespace != self._schema.namespace:
                cause = "is not in the namespace of the file"
            self._fault(f"<{local[:_LONGEST_NAME]}> {cause}")
            self._leaf = self._leaf or _UNKNOWN
        self._unknown_depth += 1
        if self._unknown_depth > MAX_NESTING:
            self._fault(f"elements are nested deeper than the limit of {MAX_NESTING}")
            raise self._refusal()

    def _misplaced(self, parent: _Open, place: int) -> None:
        children = parent.element.children
        name, most = children[place].name, children[place].most
        if place == parent.place:
            self._fault(f"<{parent.element.name}> may hold <{name}> only {'once' if most == 1 else f'{most} times'}")
        elif place < parent.place:
            parent.skipped = tuple(each for each in parent.skipped if each != name)
            self._fault(f"<{name}> should come before <{children[parent.place].name}>")
        else:  # Whether those are missing or only late shows when the parent ends.
            parent.skipped += tuple(each.name for each in children[parent.place + 1 : place] if not each.optional)
            parent.place, parent.repeats = place, 1

    def _check_attributes(self, name: str, attributes: dict[str, str]) -> None:
        if not all(attribute.startswith(_SCHEMA_HINTS) for attribute in attributes):
            self._fault(f"<{name}> may have no attributes")

    def _refuse_text(self, element: Element) -> None:
        if not "".join(self._text).isspace():
            self._fault(f"<{element.name}> has text outside its elements")
        self._text.clear()

    def _end(self, _: str) -> None:
        element = self._leaf
        if element is None:
            self._end_group()
            return
        value: Any = "".join(self._text).strip()
        self._text.clear()
        if self._unknown_depth:
            self._unknown_depth -= 1
            if element is _UNKNOWN and not self._unknown_depth:
                self._leaf = None
            return
        self._leaf = None
        if not value and element.may_be_empty:
            return
        if element.holds:
            value = element.holds.parse(value)
            if value is None:
                self._fault(f"<{element.name}> should be {element.holds.wanted}")
        elif self._cleaner.has_stand_ins and not value.isascii():
            value = restore(value, self._warnings)
        if element.most == 1:
            self._open[-1].values[element.name] = value
        else:
            self._open[-1].values.setdefault(element.name, []).append(value)

    def _end_group(self) -> None:
        ended = self._open.pop()
        element = ended.element
        if self._text:
            self._refuse_text(element)
        if ended.skipped or element.next_required[ended.place + 1] < len(element.children):
            late = [each.name for each in element.children[ended.place + 1 :] if not each.optional]
            missing = ", ".join(f"<{name}>" for name in (*ended.skipped, *late))
            self._fault(f"<{element.name}> lacks {missing}", ended.line)
        if element is self._entry:
            warnings = [each for each in self._warnings if not (self._is_latin1 and each is LEGACY_TEXT)]
            place = f"line {self._lines_before + ended.line}"
            self._ready.append(ValuesEntry(None, warnings, values=ended.values, place=place))
            self._warnings, self._last_entry_end = [], self._parser.CurrentByteIndex
        elif element.most > 1:
            self._open[-1].values.setdefault(element.name, []).append(ended.values)
        elif self._open:
            self._open[-1].values[element.name] = ended.values


def _refuse_entities(*_: object) -> None:
    raise BrokenPayloadError(ENTITIES_REFUSED)


def _syntax_fault(error: expat.ExpatError) -> str:
    """Expat's own words are fixed, and show nothing of the file."""
    fault = expat.ErrorString(error.code)
    if fault in _CUT_SHORT:
        return "the file ends before its elements are closed, so it may be cut short"
    if fault in (expat.errors.XML_ERROR_INVALID_TOKEN, expat.errors.XML_ERROR_UNDEFINED_ENTITY):
        return f"column {error.offset + 1} is not well formed (in text, write & as &amp; and < as &lt;)"
    return f"it is not well formed ({fault})"
