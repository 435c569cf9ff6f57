"""Any text, made safe to stand in a reply. One forbidden character would break a whole page."""

import re
from xml.sax.saxutils import escape

from importer.marc.xmltext import without_forbidden

_MORE_ESCAPES = {'"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_NEEDS_CARE = re.compile('[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]')


def escaped(text: str) -> str:
    """For an element's text, or an attribute in double quotes."""
    return escape(without_forbidden(text), _MORE_ESCAPES) if _NEEDS_CARE.search(text) else text


def element(name: str, text: str) -> str:
    return f"<{name}>{escaped(text)}</{name}>"
