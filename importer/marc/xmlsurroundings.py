"""What stands around the MARC records of an XML file: collections, envelopes, and a server's complaints."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from lxml import etree

from importer.marc import safexml
from importer.marc.entry import MAX_NESTING, BrokenPayloadError
from importer.marc.web_text import visible_text
from importer.marc.xmlframes import Frame
from importer.problem import Problem, excerpt

_ROOT = "file"  # Put around everything, so that the file may hold several documents, or records with no root.
_LISTS = ("collection", "OAI-PMH", "searchRetrieveResponse")  # These may be empty.
_COMPLAINT_PARTS = ("uri", "message", "details")
_WEB_PAGE = re.compile(rb"<(?:html|head|body|h1|br)[\s/>]", re.IGNORECASE)
_QUOTED_LENGTH = 300
_MOST_NOTES = 20
_FETCH_AGAIN = "Mend the request, and fetch the records again"


@dataclass
class Envelope:
    """The element that an OAI-PMH or SRU response puts around a record."""

    is_deleted: bool = False
    has_record: bool = False
    packed_record: str = ""  # SRU may send a record as a string.
    complaint: str = ""


@dataclass
class _OpenElement:
    name: str
    namespaces: dict[str, str]
    code: str = ""
    envelope: Envelope | None = None
    text: list[str] = field(default_factory=list)
    details: dict[str, str] = field(default_factory=dict)


class Surroundings:
    """`start`, `data`, `end` and `close` are called by lxml."""

    def __init__(self) -> None:
        self.notes: list[Problem] = []
        self._open: list[_OpenElement] = []
        self._closed_envelopes: list[Envelope] = []
        self._complaint = ""
        self._first_name = ""
        self._opening = b""
        self._lines_fed = 1
        self._parser = etree.XMLParser(target=self, **safexml.PARSER_OPTIONS)  # type: ignore[call-overload]
        self._parser.feed(f"<{_ROOT}>".encode())

    @property
    def envelope(self) -> Envelope | None:
        return self._open[-1].envelope

    @property
    def namespaces(self) -> dict[str, str]:
        return self._open[-1].namespaces

    def read(self, frame: Frame) -> list[Envelope]:
        """The envelopes that this frame closes. Raises BrokenPayloadError."""
        self._opening = self._opening or frame.data
        try:
            self._parser.feed(safexml.with_ampersands_mended(frame.data, []))
        except etree.XMLSyntaxError as error:
            raise self._broken(frame.data, safexml.fault_in(error, frame.line - self._lines_fed)) from None
        self._lines_fed += frame.data.count(b"\n")
        if frame.data.rfind(b"<") > frame.data.rfind(b">"):
            line = frame.line + frame.data.count(b"\n", 0, frame.data.rfind(b"<"))
            raise self._broken(frame.data, f"a tag is unfinished at line {line}")
        self._check_loose_text(frame)
        closed, self._closed_envelopes = self._closed_envelopes, []
        return closed

    def finish(self, *, had_records: bool) -> None:
        """Raises BrokenPayloadError."""
        if len(self._open) > 1:
            raise self._broken(self._opening, f"<{self._open[-1].name}> is never closed")
        try:
            self._parser.feed(f"</{_ROOT}>".encode())
            self._parser.close()
        except etree.XMLSyntaxError as error:
            raise self._broken(self._opening, safexml.fault_in(error, None)) from None
        if had_records:
            return
        if self._complaint:
            raise BrokenPayloadError(f"The file holds no records, but {self._complaint}. {_FETCH_AGAIN}.")
        if self._first_name not in _LISTS and visible_text(self._opening):
            raise _other_document(self._opening)

    def _broken(self, data: bytes, fault: str) -> BrokenPayloadError:
        if _WEB_PAGE.search(data):
            return _other_document(data)
        return BrokenPayloadError(
            f"The XML breaks off or is not well formed: {fault}. Mend it there, or send the whole file again."
        )

    def _check_loose_text(self, frame: Frame) -> None:
        """lxml holds text back until the next tag, so it is looked for in the bytes."""
        text = frame.data[frame.data.rfind(b">") + 1 :].replace(b"\xef\xbb\xbf", b"").strip()
        if text and len(self._open) == 1:
            raise self._broken(frame.data, f"the text {excerpt(text)} stands outside any element")
        if text and self._open[-1].name == "collection":
            self._note("loose_text", f"The text {excerpt(text)} between the records was left out", "Remove it")
        if self._opening is not frame.data and len(self._open) == 1 and _WEB_PAGE.search(frame.data):
            raise _other_document(frame.data)

    def _note(self, code: str, cause: str, remedy: str) -> None:
        if len(self.notes) < _MOST_NOTES:
            self.notes.append(Problem(code, "", cause, remedy))

    def start(self, tag: str, attributes: Mapping[str, str], namespaces: Mapping[str, str]) -> None:
        name = tag.rpartition("}")[2].rpartition(":")[2]
        if not self._open:
            self._open.append(_OpenElement(name, {}))
            return
        if len(self._open) > MAX_NESTING and not _WEB_PAGE.search(self._opening):
            raise BrokenPayloadError(f"The XML is nested more than {MAX_NESTING} deep. Send a plain collection.")
        self._first_name = self._first_name or name
        envelope = Envelope() if name.lower() == "record" else self.envelope
        if envelope and name == "header" and attributes.get("status", "").strip().lower() == "deleted":
            envelope.is_deleted = True
        self._open.append(_OpenElement(name, self.namespaces | dict(namespaces), attributes.get("code", ""), envelope))

    def data(self, text: str) -> None:
        if self._open[-1].name in ("recordData", "error", *_COMPLAINT_PARTS):
            self._open[-1].text.append(text)

    def end(self, tag: str) -> None:
        if len(self._open) == 1:
            return
        element = self._open.pop()
        text, parent = "".join(element.text).strip(), self._open[-1]
        if element.name in _COMPLAINT_PARTS:
            parent.details[element.name] = text
        elif element.name == "diagnostic":
            said = ": ".join(filter(None, map(element.details.get, _COMPLAINT_PARTS)))
            self._complain(f"the SRU diagnostic {excerpt(said, _QUOTED_LENGTH)}")
        elif element.name == "error" and parent.name == "OAI-PMH":
            said = ": ".join(filter(None, (element.code, text)))
            self._complain(f"the OAI-PMH error {excerpt(said, _QUOTED_LENGTH)}")
        elif element.envelope and element.name == "recordData":
            element.envelope.packed_record = text
        elif element.envelope and element.envelope is not parent.envelope:
            self._closed_envelopes.append(element.envelope)
            if parent.envelope:
                parent.envelope.has_record = True

    def close(self) -> None:
        pass

    def _complain(self, complaint: str) -> None:
        if self.envelope:
            self.envelope.complaint = complaint
        else:
            self._complaint = self._complaint or complaint
            self._note("server_error", f"The file holds {complaint}", "Check that no records are missing")


def _other_document(data: bytes) -> BrokenPayloadError:
    kind = "a web page" if _WEB_PAGE.search(data) else "other XML"
    said = excerpt(visible_text(data), _QUOTED_LENGTH)
    return BrokenPayloadError(f"The file holds {kind} in place of MARC records. It says {said}. {_FETCH_AGAIN}.")
