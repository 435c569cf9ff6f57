"""Text that is still spelt as on a web page, with entities such as &eacute;."""

import html
import re
from html.entities import html5

# Only with the semicolon: a browser would also find an entity in the URL ?id=7&copy=2.
_ENTITY = re.compile(r"&(?:#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|[A-Za-z][A-Za-z0-9]{1,31});")
_MOST_LAYERS = 3
_NOT_TEXT = re.compile(r"<(script|style)\b.*?(?:</\1|\Z)[^<>]*+>?|<[^<>]*+>?", re.DOTALL | re.IGNORECASE)


def entity_text(entity: str) -> str:
    """What an entity such as &eacute; stands for. One that HTML does not know stays as it is."""
    if not entity.startswith("&#"):
        return html5.get(entity[1:], entity)
    text = html.unescape(entity)
    return entity if text in ("", "\ufffd") else text


def without_entities(text: str) -> str:
    """Also where the text was escaped more than once, as in &amp;eacute;."""
    for _ in range(_MOST_LAYERS):
        text = _ENTITY.sub(lambda found: entity_text(found[0]), text)
    return text


def visible_text(page: bytes) -> str:
    """The words of a page, to quote in a message."""
    return " ".join(without_entities(_NOT_TEXT.sub(" ", page.decode(errors="replace"))).split())
