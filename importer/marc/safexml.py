"""Parsing XML that is not trusted. Any encoding and stray control characters are read; entities are refused."""

import codecs
import re
from typing import Any
from xml.sax.saxutils import escape

from lxml import etree

from importer.marc.encodings import LEGACY_TEXT, WINDOWS_1252, Transcoder
from importer.marc.entry import BrokenPayloadError, repair
from importer.marc.web_text import entity_text
from importer.problem import Problem, excerpt

Element = etree._Element
PARSER_OPTIONS: dict[str, Any] = {
    "encoding": "utf-8",
    "resolve_entities": False,
    "no_network": True,
    "load_dtd": False,
    "remove_comments": True,
    "remove_pis": True,
    "collect_ids": False,
}
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)["']""")
_CONTROL_BYTES = bytes([*range(9), 11, 12, *range(14, 32)])
# What XML cannot carry passes through the parser as a private-use character, and is restored after it.
_STAND_IN = 0x10FE00
_TO_STAND_INS = {byte: _STAND_IN + byte for byte in _CONTROL_BYTES} | {
    0xDC00 + b: _STAND_IN + b for b in range(128, 256)
}
_FROM_STAND_INS = {_STAND_IN + byte: WINDOWS_1252[byte] for byte in range(256)}
_STAND_INS = re.compile(f"[{chr(_STAND_IN)}-{chr(_STAND_IN + 255)}]")
_REFERENCE = re.compile(rb"&#(?:[xX]0{0,6}([01]?[0-9a-fA-F])|0{0,6}([0-3]?[0-9]));")
_UNFINISHED = re.compile(rb"(?:&#?\w{0,9}|[\xc0-\xff][\x80-\xbf]{0,2}|[\s\x00\x1a]+)\Z")
_STRAY_AMPERSAND = re.compile(
    rb"<!\[CDATA\[.*?(?:\]\]>|\Z)|<!--.*?(?:-->|\Z)"
    rb"|&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)(?:#?[A-Za-z0-9]{1,31};)?",
    re.DOTALL,
)
ENTITIES_REFUSED = "The XML declares entities in its DOCTYPE, and those are never expanded. Write the text out in full."
CONTROL_CHARACTER = Problem("control_character", "", "The text has a control character", "Remove it")


class XmlCleaner:
    """Turns a stream into UTF-8 that a strict parser takes."""

    def __init__(self) -> None:
        self.has_stand_ins = False
        self._transcoder: Transcoder | None = None
        self._unfinished = b""
        self._started = False

    def clean(self, data: bytes, *, last: bool) -> bytes:
        if not self._started:
            self._started = True
            data = data.lstrip().removeprefix(codecs.BOM_UTF8).lstrip()
            self._transcoder = _declared_transcoder(data)
        if self._transcoder:
            data = self._transcoder.convert(data, last=last)
        data, self._unfinished = self._unfinished + data, b""
        if last:
            data = data.rstrip(b"\x00\x1a \t\r\n")
        elif unfinished := _UNFINISHED.search(data, max(0, len(data) - 16)):
            data, self._unfinished = data[: unfinished.start()], unfinished[0]
        data = _REFERENCE.sub(_control_byte, data)
        if _is_clean(data):
            return data
        self.has_stand_ins = True
        return data.decode(errors="surrogateescape").translate(_TO_STAND_INS).encode()


def _is_clean(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return not any(byte in data for byte in _CONTROL_BYTES)  # Quicker than one pass that looks at every byte.


def _control_byte(reference: re.Match[bytes]) -> bytes:
    code = int(reference[1], 16) if reference[1] else int(reference[2])
    return bytes([code]) if code in _CONTROL_BYTES else reference[0]


def _declared_transcoder(head: bytes) -> Transcoder | None:
    name = encoding_to_convert(head)
    return Transcoder(name) if name else None


def encoding_to_convert(head: bytes) -> str | None:
    """The declared encoding, unless text in it is read as it stands. Raises BrokenPayloadError."""
    declared = _DECLARED.match(head)
    label = declared[1].decode() if declared else "utf-8"
    try:
        b"<".decode(label, "ignore")
    except (LookupError, UnicodeError):
        raise BrokenPayloadError(f"The XML declares the unknown encoding {label!r}. Save it as UTF-8.") from None
    name = codecs.lookup(label).name
    # A declaration that could be read as ASCII is not in UTF-16. Latin-1 is read byte by byte, further on,
    # so that a file which an editor has since saved as UTF-8 is right too.
    if name.startswith(("utf-8", "utf-16", "utf-32")) or name in ("ascii", "iso8859-1", "cp1252"):
        return None
    return name


def declares_latin1(head: bytes) -> bool:
    declared = _DECLARED.search(head[:1024])
    return bool(declared and re.fullmatch(rb"(?i)iso.?8859.1|latin.?1|(windows|cp).?1252", declared[1]))


def restore(text: str, warnings: list[Problem]) -> str:
    """The text with its stand-ins turned back into what they stand for."""
    for stand_in in set(_STAND_INS.findall(text)):
        problem = CONTROL_CHARACTER if ord(stand_in) < _STAND_IN + 32 else LEGACY_TEXT
        if problem not in warnings:
            warnings.append(problem)
    return text.translate(_FROM_STAND_INS)


def refuse_entities(element: Element) -> None:
    dtd = element.getroottree().docinfo.internalDTD
    if dtd is not None and dtd.entities():
        raise BrokenPayloadError(ENTITIES_REFUSED)


def with_ampersands_mended(data: bytes, warnings: list[Problem]) -> bytes:
    """An entity of HTML becomes its character. Any other ampersand that XML would refuse stands for itself."""
    causes: dict[str, str] = {}

    def mended(found: re.Match[bytes]) -> bytes:
        if found[0].startswith(b"<"):
            return found[0]
        written = found[0].decode()
        text = entity_text(written)
        if text == written:
            context = excerpt(data[found.start() : found.start() + 20].partition(b"<")[0])
            causes.setdefault("bare_ampersand", f"The & in {context} is not escaped, and was read as text")
        else:
            causes.setdefault("html_entity", f"HTML entities were read as characters, such as {written} as {text!r}")
        return escape(text, {'"': "&quot;", "'": "&apos;"}).encode()

    result = _STRAY_AMPERSAND.sub(mended, data) if b"&" in data else data
    warnings.extend(repair(code, "", cause) for code, cause in causes.items())
    return result


def fault_in(error: etree.XMLSyntaxError, lines_before: int | None) -> str:
    """lxml's message. It counts only the lines that it was given, so its numbers are replaced."""
    fault = re.sub(r",? line \d+(?:, column \d+)?", "", error.msg).partition("\n")[0][:200]
    return fault if lines_before is None else f"{fault}, at line {lines_before + (error.lineno or 1)}"


def local_name(element: Element) -> str:
    tag = element.tag
    return tag.rpartition("}")[2] if isinstance(tag, str) else ""


def parse_document(data: bytes) -> Element:
    """A whole reply from a server. Raises BrokenPayloadError."""
    return parse_clean(XmlCleaner().clean(data, last=True))


def parse_clean(data: bytes) -> Element:
    """Parse bytes that an XmlCleaner has cleaned. Raises BrokenPayloadError."""
    try:
        root: Element = etree.fromstring(data, etree.XMLParser(**PARSER_OPTIONS))
    except etree.XMLSyntaxError as error:
        raise BrokenPayloadError(f"The XML is not well formed: {error.msg}.") from None
    refuse_entities(root)
    return root
