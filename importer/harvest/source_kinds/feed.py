"""RSS and Atom."""

import asyncio
import io
import re
import time
from collections.abc import AsyncIterator
from typing import Any
from xml.sax import SAXParseException

import feedparser  # type: ignore[import-untyped]
from lxml import html

from importer.harvest import dublin_core
from importer.harvest.api import Found, Visit
from importer.harvest.downloads import Download, HarvestError
from importer.harvest.record_identity import content_hash
from importer.marc.encodings import decode_text, is_mostly_utf8, wide_encoding
from importer.problem import Problem

_BLOCK_TAG = re.compile(r"(?i)</?(p|br|div|li|tr|td|h\d|blockquote)\b")


async def harvest(visit: Visit) -> AsyncIterator[Found]:
    position = visit.position
    async with visit.web.get(position.get("url", visit.url), position.get("conditions")) as reply:
        if reply.has_moved:
            position["url"] = str(reply.url)
        if reply.status == 304:
            return
        reply.require_success()
        feed = await _parsed(reply, visit)
    seen: set[str] = set()
    for entry in feed.entries:
        record = dublin_core.to_marc(_elements(entry, feed.feed))
        key = entry.get("id") or entry.get("link") or content_hash(record)
        if key in seen:
            visit.report(f"{key} stands in the feed again. The first, which should be the newest, was taken.")
            continue
        seen.add(key)
        yield Found(key, record, links=_enclosures(entry))
    position["conditions"] = reply.conditions


async def _parsed(reply: Download, visit: Visit) -> Any:
    data, content_type = reply.body.read_bytes(), reply.headers.get("Content-Type", "application/xml")
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise HarvestError("The feed declares entities, and those are never expanded. Ask its keeper for plain XML.")
    warnings: list[Problem] = []
    # For one stray byte, or a server's default charset, feedparser would misread every accent in the feed.
    if not data.isascii() and not wide_encoding(data) and is_mostly_utf8(data):
        data, content_type = decode_text(data, warnings).encode(), "application/xml; charset=utf-8"
    # As a stream: feedparser would take bytes for a file's name.
    headers = {"content-type": content_type}
    feed = await asyncio.to_thread(feedparser.parse, io.BytesIO(data), response_headers=headers)
    if not feed.get("version"):
        raise HarvestError("The answer is neither RSS nor Atom. Check the address.")
    fault = feed.get("bozo_exception")
    if warnings or (isinstance(fault, feedparser.CharacterEncodingOverride) and not feed.encoding.startswith("utf")):
        visit.report("The feed is not wholly in the encoding that it declares. Check its accented letters.")
    if isinstance(fault, SAXParseException):
        if not data.rstrip().endswith((b"rss>", b"feed>", b"RDF>")):
            raise HarvestError(f"The feed breaks off at line {fault.getLineNumber()}. Tell its keeper if that lasts.")
        visit.report(f"The feed is not well formed at line {fault.getLineNumber()}. Check its records.")
    return feed


def _enclosures(entry: Any) -> tuple[str, ...]:
    return tuple(enclosure["href"] for enclosure in entry.get("enclosures", []) if enclosure.get("href"))


def _elements(entry: Any, channel: Any) -> dublin_core.Elements:
    moment = entry.get("published_parsed") or dict(entry).get("updated_parsed")
    return {
        "title": [_plain(entry.get("title_detail"))],
        "creator": [author.get("name", "") for author in entry.get("authors", [])],
        "contributor": [person.get("name", "") for person in entry.get("contributors", [])],
        "subject": [tag.get("label") or tag.get("term") or "" for tag in entry.get("tags", [])],
        "description": [_plain(entry.get("summary_detail") or next(iter(entry.get("content", [])), None))],
        "publisher": [entry.get("publisher", "")],
        "date": [time.strftime("%Y-%m-%d", moment) if moment else ""],
        "source": [_plain(channel.get("title_detail"))],
        "language": [entry.get("language") or channel.get("language") or ""],
        "rights": [_plain(entry.get("rights_detail"))],
        "identifier": [entry.get("link", ""), entry.get("dc_identifier", ""), *_enclosures(entry)],
    }


def _plain(detail: Any) -> str:
    value = str(detail["value"]) if detail else ""
    if not value.strip() or "html" not in detail["type"]:
        return value
    printable = "".join(char if char.isprintable() else " " for char in value)
    spaced = _BLOCK_TAG.sub(r" \g<0>", printable)
    return str(html.fragment_fromstring(f"<div>{spaced}</div>", create_parent=True).text_content())
